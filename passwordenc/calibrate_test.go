package passwordenc

import (
	"context"
	"errors"
	"testing"
	"time"
)

// modelTime stands for a machine on which each of OWASP's minimums takes some tens of
// milliseconds.
func modelTime(e Encoder) (time.Duration, error) {
	info := e.(checker).writes()
	work := info.Iterations*100 + info.Memory*info.Passes/2
	if info.BcryptCost > 0 {
		work = 50_000 << info.BcryptCost
	}
	return time.Duration(work) + time.Millisecond, nil
}

func TestCalibrate(t *testing.T) {
	for _, algorithm := range []Algorithm{"", AlgorithmBcrypt, AlgorithmScrypt, AlgorithmPBKDF2} {
		for _, budget := range []int64{8 << 20, 19 << 20, 100 << 20, 1 << 40} {
			for _, target := range []time.Duration{time.Nanosecond, 300 * time.Millisecond, time.Second, 100 * time.Hour} {
				c, err := calibrate(t.Context(), Goal{algorithm, target, budget}, modelTime)
				if err != nil {
					t.Fatal(err)
				}
				_, err = New(Config{ID: c.ID, Encoders: map[string]Encoder{c.ID: c.Encoder}})
				info := c.Encoder.(checker).writes()
				if err != nil || info.Weak || info.Memory > budget || info.Memory != c.Memory {
					t.Errorf("%v in %d bytes: %+v is weak, over the budget or refused: %v", target, budget, c, err)
				}
				reachable := target == 300*time.Millisecond || target == time.Second
				if ratio := float64(c.Time) / float64(target); reachable && (ratio < 0.7 || ratio > 1.42) {
					t.Errorf("%v in %d bytes: %+v", target, budget, c)
				}
			}
		}
	}
}

func TestCalibrateRefusals(t *testing.T) {
	for _, g := range []Goal{{Algorithm: "md5"}, {MaxMemory: 1 << 20}, {Algorithm: AlgorithmScrypt, MaxMemory: 7 << 20}, {Time: -1}} {
		if _, err := Calibrate(t.Context(), g); err == nil {
			t.Errorf("%+v was accepted", g)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Calibrate(ctx, Goal{}); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled: %v", err)
	}
}
