package session

import (
	"bytes"
	"encoding/binary"
	"encoding/gob"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"
)

// dataVersion is the first byte of Record.Data. See docs/formats.md.
const dataVersion = 1

// Type tags. They are stored, so their numbers never change.
const (
	tagNil     = 0
	tagString  = 1
	tagFalse   = 2
	tagTrue    = 3
	tagInt     = 4
	tagInt32   = 5
	tagInt64   = 6
	tagFloat64 = 7
	tagBytes   = 8
	tagTime    = 9
	tagStrings = 10
	tagGob     = 11
)

// markerKey is added to the values of every loaded session, and is never stored. It shows whether
// the app called Destroy or RenewToken, which look the same to a store: only Destroy removes it.
const markerKey = "__latchkey"

// codec is the scs.Codec. It writes the types that scs has getters for, and
// []string, in a few bytes each; the rest go through gob, as they do in scs.
// Keys are sorted so that equal values give equal bytes, which saves a write.
type codec struct{}

func (codec) Encode(deadline time.Time, values map[string]any) ([]byte, error) {
	b := appendTime([]byte{dataVersion}, deadline)
	keys := slices.DeleteFunc(slices.Sorted(maps.Keys(values)), func(k string) bool { return k == markerKey })
	b = appendLength(b, len(keys))
	for _, key := range keys {
		var err error
		if b, err = appendValue(appendString(b, key), values[key]); err != nil {
			return nil, fmt.Errorf("session: cannot store the value %q; pass its type to gob.Register: %w", key, err)
		}
	}
	return b, nil
}

func appendValue(b []byte, value any) ([]byte, error) {
	switch v := value.(type) {
	case nil:
		return append(b, tagNil), nil
	case string:
		return appendString(append(b, tagString), v), nil
	case bool:
		if v {
			return append(b, tagTrue), nil
		}
		return append(b, tagFalse), nil
	case int:
		return appendInt(append(b, tagInt), int64(v)), nil
	case int32:
		return appendInt(append(b, tagInt32), int64(v)), nil
	case int64:
		return appendInt(append(b, tagInt64), v), nil
	case float64:
		return appendInt(append(b, tagFloat64), int64(math.Float64bits(v))), nil //nolint:gosec // the same bits
	case []byte:
		return appendString(append(b, tagBytes), string(v)), nil
	case time.Time:
		encoded, err := v.MarshalBinary()
		return appendString(append(b, tagTime), string(encoded)), err
	case []string:
		b = appendLength(append(b, tagStrings), len(v))
		for _, s := range v {
			b = appendString(b, s)
		}
		return b, nil
	}
	var encoded bytes.Buffer
	err := gob.NewEncoder(&encoded).Encode(&value)
	return appendString(append(b, tagGob), encoded.String()), err
}

func (codec) Decode(b []byte) (time.Time, map[string]any, error) {
	in := reader{rest: string(b)}
	if in.byte() != dataVersion {
		return time.Time{}, nil, errCorrupt
	}
	deadline := in.time()
	values := map[string]any{markerKey: true}
	for range in.length() {
		key := in.string()
		values[key] = readValue(&in)
	}
	if !in.done() {
		return time.Time{}, nil, errCorrupt
	}
	return deadline, values, nil
}

// hasNoValues reports whether b is a valid encoding of no values. Most sessions have none, and
// need not be decoded.
func hasNoValues(b []byte) bool {
	if len(b) == 0 || b[0] != dataVersion {
		return false
	}
	_, size := binary.Varint(b[1:]) // the deadline
	return size > 0 && len(b) == size+2 && b[size+1] == 0
}

func readValue(in *reader) any {
	switch in.byte() {
	case tagNil:
		return nil
	case tagString:
		return in.string()
	case tagFalse:
		return false
	case tagTrue:
		return true
	case tagInt:
		return int(in.int())
	case tagInt32:
		return int32(in.int()) //nolint:gosec // written from an int32
	case tagInt64:
		return in.int()
	case tagFloat64:
		return math.Float64frombits(uint64(in.int())) //nolint:gosec // the same bits
	case tagBytes:
		return []byte(in.string())
	case tagTime:
		var t time.Time
		if t.UnmarshalBinary([]byte(in.string())) == nil {
			return t
		}
	case tagStrings:
		list := make([]string, in.length())
		for i := range list {
			list[i] = in.string()
		}
		return list
	case tagGob:
		var value any
		if gob.NewDecoder(strings.NewReader(in.string())).Decode(&value) == nil {
			return value
		}
	}
	in.fail()
	return nil
}
