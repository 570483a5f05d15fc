package foreign

import (
	"crypto/hmac"
	"crypto/sha512"
	"encoding/base64"
)

func wordPressPrehash(password string) string {
	mac := hmac.New(sha512.New384, []byte("wp-sha384"))
	mac.Write([]byte(password))
	return base64.StdEncoding.EncodeToString(mac.Sum(nil))
}
