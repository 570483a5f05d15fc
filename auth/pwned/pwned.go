// Package pwned refuses new passwords that are known from breaches, by the range API of
// Have I Been Pwned's Pwned Passwords. Use a [Checker] as [auth.PasswordPolicy.Next].
package pwned

import (
	"bufio"
	"cmp"
	"context"
	"crypto/sha1" //nolint:gosec // the service is keyed by it
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/latchkey-go/latchkey/auth"
)

// maxRangeBytes is many times a real answer, which has a few thousand short lines.
const maxRangeBytes = 1 << 20

// Checker is an [auth.PasswordChecker]. The zero value is ready to use.
//
// Only the first five hex digits of the password's SHA-1 leave the server, and the
// answer is padded so that its size does not give them away.
type Checker struct {
	// URL has the five digits appended. The default is
	// "https://api.pwnedpasswords.com/range/".
	URL string
	// Client defaults to [http.DefaultClient].
	Client *http.Client
	// Timeout defaults to 3 seconds.
	Timeout time.Duration
	// FailClosed refuses new passwords with a 503 while the service is down. By
	// default they are accepted and a warning is logged, so that an outage elsewhere
	// does not stop people from replacing a stolen password.
	FailClosed bool
	// Logger defaults to [slog.Default].
	Logger *slog.Logger
}

// CheckPassword implements [auth.PasswordChecker].
func (p Checker) CheckPassword(ctx context.Context, _ auth.User, password string) error {
	digest := fmt.Sprintf("%X", sha1.Sum([]byte(password))) //nolint:gosec // the service is keyed by it
	breached, err := p.search(ctx, digest[:5], digest[5:])
	if urlErr, ok := errors.AsType[*url.Error](err); ok {
		err = urlErr.Err // the URL holds part of the digest
	}
	switch {
	case breached:
		return auth.Refusal{Code: "password_breached", Message: auth.DefaultText()["password_breached"]}
	case err != nil && p.FailClosed:
		return fmt.Errorf("pwned: Pwned Passwords is unavailable: %w", err)
	case err != nil:
		cmp.Or(p.Logger, slog.Default()).WarnContext(ctx, "Pwned Passwords is unavailable; the password was accepted unchecked", "error", err)
	}
	return nil
}

func (p Checker) search(ctx context.Context, prefix, suffix string) (bool, error) {
	ctx, cancel := context.WithTimeout(ctx, cmp.Or(p.Timeout, 3*time.Second))
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, cmp.Or(p.URL, "https://api.pwnedpasswords.com/range/")+prefix, nil)
	if err != nil {
		return false, err
	}
	req.Header.Set("Add-Padding", "true")
	req.Header.Set("User-Agent", "latchkey")
	resp, err := cmp.Or(p.Client, http.DefaultClient).Do(req)
	if err != nil {
		return false, err
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		return false, fmt.Errorf("status %d", resp.StatusCode)
	}
	return findSuffix(http.MaxBytesReader(nil, resp.Body, maxRangeBytes), suffix)
}

// findSuffix reads SUFFIX:COUNT lines. Padding has a count of 0.
func findSuffix(body io.Reader, suffix string) (bool, error) {
	lines, entries := bufio.NewScanner(body), 0
	for lines.Scan() {
		line := strings.TrimSpace(lines.Text())
		if line == "" {
			continue
		}
		candidate, text, _ := strings.Cut(line, ":")
		count, err := strconv.ParseUint(text, 10, 64)
		if err != nil || len(candidate) != len(suffix) {
			return false, errors.New("the answer is not a list of SUFFIX:COUNT lines")
		}
		if count > 0 && strings.EqualFold(candidate, suffix) {
			return true, nil
		}
		entries++
	}
	if entries == 0 && lines.Err() == nil {
		return false, errors.New("the answer is empty")
	}
	return false, lines.Err()
}
