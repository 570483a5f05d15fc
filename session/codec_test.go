package session

import (
	"encoding/gob"
	"net/http"
	"reflect"
	"strings"
	"testing"
	"time"
)

type basket struct {
	Items []string
	Total int
}

func everyType() map[string]any {
	gob.RegisterName("basket", basket{})
	return map[string]any{
		"nil": nil, "string": "ñ\x00", "false": false, "true": true, "int": -7, "int32": int32(-8), "int64": int64(1) << 60,
		"float64": 0.1, "bytes": []byte{0, 255}, "time": time.Date(2026, 1, 2, 3, 4, 5, 6, time.UTC),
		"strings": []string{"a", ""}, "uint8": uint8(3), "struct": basket{[]string{"tea"}, 3},
	}
}

func TestCodecRoundTrip(t *testing.T) {
	want, deadline := everyType(), time.UnixMicro(1_800_000_000_000_001)
	b, err := codec{}.Encode(deadline, want)
	if err != nil {
		t.Fatal(err)
	}
	gotDeadline, got, err := codec{}.Decode(b)
	delete(got, markerKey)
	if err != nil || !gotDeadline.Equal(deadline) || !reflect.DeepEqual(got, want) {
		t.Errorf("got %v at %v (%v), want %v", got, gotDeadline, err, want)
	}
	for n := range len(b) {
		if _, _, err := (codec{}).Decode(b[:n]); err == nil {
			t.Errorf("data cut to %d of %d bytes was accepted", n, len(b))
		}
	}
	if b[0]++; func() bool { _, _, err := codec{}.Decode(b); return err == nil }() {
		t.Error("an unknown version was accepted")
	}
}

func TestCodecNamesAnUnregisteredType(t *testing.T) {
	type unregistered struct{ N int }
	_, err := codec{}.Encode(time.Now(), map[string]any{"cart": unregistered{}})
	if err == nil || !strings.Contains(err.Error(), `"cart"`) || !strings.Contains(err.Error(), "gob.Register") {
		t.Errorf("got %v", err)
	}
}

func FuzzCodec(f *testing.F) {
	for key, value := range everyType() {
		b, _ := codec{}.Encode(time.Unix(1, 0), map[string]any{key: value})
		f.Add(b)
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		deadline, values, err := codec{}.Decode(b)
		if hasNoValues(b) && (err != nil || len(values) != 1) {
			t.Fatalf("said to hold nothing, but: %v, %v", values, err)
		}
		if err != nil {
			return
		}
		again, err := codec{}.Encode(deadline, values)
		if err != nil {
			return // a time zone that the time package reads but does not write
		}
		if _, second, err := (codec{}).Decode(again); err != nil || len(second) != len(values) {
			t.Fatalf("%v came back as %v: %v", values, second, err)
		}
	})
}

func FuzzRecord(f *testing.F) {
	f.Add(Record{UserID: "ana", Stamp: "\x00\xff", Bearer: true, UserAgent: "curl", Data: []byte{1}}.marshal())
	f.Add([]byte{recordVersion})
	f.Fuzz(func(t *testing.T, b []byte) {
		var first, second Record
		if first.UnmarshalBinary(b) != nil {
			if first.UserID != "" {
				t.Fatal("a damaged record kept its user")
			}
			return
		}
		if err := second.UnmarshalBinary(first.marshal()); err != nil || !reflect.DeepEqual(first, second) {
			t.Fatalf("%v came back as %v: %v", first, second, err)
		}
	})
}

func FuzzTokenFrom(f *testing.F) {
	token := strings.Repeat("a", tokenLength)
	f.Add("Bearer "+token, "")
	f.Add("bearer  "+token+" x", `other=1; s="`+token+`"`)
	f.Add("Basic YTpi", "s=../../x; s="+token)
	f.Fuzz(func(t *testing.T, authorization, cookie string) {
		var p presented
		p.read(&http.Request{Header: http.Header{"Authorization": {authorization}, "Cookie": {cookie}}}, "s")
		for got, source := range map[string]string{p.bearer: authorization, p.signIn[0]: cookie, p.signIn[1]: cookie, p.guest: cookie} {
			if got != "" && (!wellFormed(got) || !strings.Contains(source, got)) {
				t.Fatalf("token %q", got)
			}
		}
	})
}
