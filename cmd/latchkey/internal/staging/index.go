package staging

import (
	"cmp"
	"hash/maphash"
	"iter"
	"slices"
)

// An index finds the entries that may share a value, in 16 bytes for each.
type index struct {
	seed  maphash.Seed
	slots []slot
}

type slot struct {
	sum    uint64
	offset int64
}

func compareSlots(a, b slot) int {
	return cmp.Or(cmp.Compare(a.sum, b.sum), cmp.Compare(a.offset, b.offset))
}

func (x *index) add(value string, offset int64) {
	if value != "" {
		x.slots = append(x.slots, slot{maphash.String(x.seed, value), offset})
	}
}

// finish prepares for find. It forgets the values that were added only once, which in most files is all.
func (x *index) finish() {
	slices.SortFunc(x.slots, compareSlots)
	var repeated []slot
	for i, s := range x.slots {
		if (i > 0 && x.slots[i-1].sum == s.sum) || (i+1 < len(x.slots) && x.slots[i+1].sum == s.sum) {
			repeated = append(repeated, s)
		}
	}
	x.slots = repeated
}

// find yields, in order, the offsets of a value that was added more than once. Rarely, some are another value's.
func (x *index) find(value string) iter.Seq[int64] {
	return func(yield func(int64) bool) {
		sum := maphash.String(x.seed, value)
		i, _ := slices.BinarySearchFunc(x.slots, slot{sum, 0}, compareSlots)
		for ; i < len(x.slots) && x.slots[i].sum == sum; i++ {
			if !yield(x.slots[i].offset) {
				return
			}
		}
	}
}
