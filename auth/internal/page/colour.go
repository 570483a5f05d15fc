package page

import (
	"encoding/hex"
	"fmt"
	"math"
	"strings"
)

// A colour is red, green and blue, each from 0 to 255.
type colour [3]float64

// IsColour reports whether s is #rgb or #rrggbb.
func IsColour(s string) bool {
	_, ok := parseColour(s)
	return ok
}

func parseColour(s string) (colour, bool) {
	digits, ok := strings.CutPrefix(s, "#")
	if len(digits) == 3 {
		digits = string([]byte{digits[0], digits[0], digits[1], digits[1], digits[2], digits[2]})
	}
	b, err := hex.DecodeString(digits)
	if !ok || err != nil || len(b) != 3 {
		return colour{}, false
	}
	return colour{float64(b[0]), float64(b[1]), float64(b[2])}, true
}

func (c colour) String() string { return fmt.Sprintf("#%02x%02x%02x", int(c[0]), int(c[1]), int(c[2])) }

// mix moves c towards other, by a share from 0 to 1.
func (c colour) mix(other colour, share float64) colour {
	for i := range c {
		c[i] = math.Round(c[i] + (other[i]-c[i])*share)
	}
	return c
}

// luminance and contrast are as WCAG 2 defines them.
func (c colour) luminance() (sum float64) {
	for i, weight := range []float64{0.2126, 0.7152, 0.0722} {
		if v := c[i] / 255; v <= 0.04045 {
			sum += weight * v / 12.92
		} else {
			sum += weight * math.Pow((v+0.055)/1.055, 2.4)
		}
	}
	return sum
}

func contrast(a, b colour) float64 {
	x, y := a.luminance()+0.05, b.luminance()+0.05
	return max(x, y) / min(x, y)
}

// minContrast is WCAG's for text.
const minContrast = 4.5

// readableOn moves c towards black or white, whichever extreme is, until it can be read on background.
func (c colour) readableOn(background, extreme colour) colour {
	for share := 0.0; share < 1; share += 0.02 {
		if mixed := c.mix(extreme, share); contrast(mixed, background) >= minContrast {
			return mixed
		}
	}
	return extreme
}

// The backgrounds of style.css that are hardest to read an accent on: --tint in the light and in the dark.
var lightTint, darkTint = colour{0xe9, 0xec, 0xf2}, colour{0x2a, 0x2f, 0x3a}

// accentRules returns the CSS that sets an accent colour, or "" if there is none.
func accentRules(accent string) string {
	c, ok := parseColour(accent)
	if !ok {
		return ""
	}
	return fmt.Sprintf(".latchkey { --accent: %s; }\n@media (prefers-color-scheme: dark) { .latchkey { --accent: %s; } }\n",
		c.readableOn(lightTint, colour{}), c.readableOn(darkTint, colour{255, 255, 255}))
}
