package web

import (
	"context"
	"net/netip"
	"reflect"
	"sync/atomic"
)

// chiClientIP reads the address that one of chi's ClientIPFrom… middlewares has put in a context.
//
// chi's own GetClientIPAddr cannot be used: importing its package imports net/http/pprof and expvar,
// which would publish /debug/ on every program's http.DefaultServeMux. The context key is unexported, so
// it is found by walking the chain of contexts with reflection. Nothing is written, and once the key has
// been found, it is used like any other.
type chiClientIP struct{ key atomic.Value }

// maxContexts bounds the walk, in case contexts refer to each other.
const maxContexts = 256

func (c *chiClientIP) find(ctx context.Context) netip.Addr {
	if c.key.Load() == nil {
		budget := maxContexts
		key := findChiKey(reflect.ValueOf(ctx), &budget)
		if !key.IsValid() {
			return netip.Addr{}
		}
		// The key was read from an unexported field, so it must be pointed to afresh before it can be used.
		c.key.Store(reflect.NewAt(key.Type().Elem(), key.UnsafePointer()).Interface())
	}
	address, _ := ctx.Value(c.key.Load()).(netip.Addr)
	return address
}

// findChiKey looks at a context's key, if it has one, and then at each field that is itself a context.
func findChiKey(ctx reflect.Value, budget *int) reflect.Value {
	for ctx.Kind() == reflect.Interface || ctx.Kind() == reflect.Pointer {
		ctx = ctx.Elem()
	}
	if *budget--; *budget < 0 || ctx.Kind() != reflect.Struct {
		return reflect.Value{}
	}
	contextType := reflect.TypeFor[context.Context]()
	for i := range ctx.NumField() {
		field, value := ctx.Type().Field(i), ctx.Field(i)
		if ctx.Type().PkgPath() == "context" && field.Name == "key" && isChiKey(value.Elem()) {
			return value.Elem()
		}
		if field.Type.Implements(contextType) || reflect.PointerTo(field.Type).Implements(contextType) {
			if key := findChiKey(value, budget); key.IsValid() {
				return key
			}
		}
	}
	return reflect.Value{}
}

func isChiKey(key reflect.Value) bool {
	if key.Kind() != reflect.Pointer || key.Elem().Kind() != reflect.Struct || key.Type().Elem().PkgPath() != "github.com/go-chi/chi/v5/middleware" {
		return false
	}
	name := key.Elem().FieldByName("name")
	return name.Kind() == reflect.String && name.String() == "clientIP"
}
