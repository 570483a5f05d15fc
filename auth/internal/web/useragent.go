package web

import "strings"

type agentHint struct{ mark, name string }

// The order matters: most browsers also claim to be those below them.
var (
	browsers = []agentHint{
		{"Edg", "Edge"}, {"OPR/", "Opera"}, {"SamsungBrowser/", "Samsung Internet"}, {"Firefox/", "Firefox"},
		{"FxiOS/", "Firefox"}, {"CriOS/", "Chrome"}, {"Chrome/", "Chrome"}, {"Safari/", "Safari"},
	}
	systems = []agentHint{
		{"iPhone", "iPhone"}, {"iPad", "iPad"}, {"Android", "Android"}, {"Windows", "Windows"},
		{"Mac OS X", "macOS"}, {"CrOS", "ChromeOS"}, {"Linux", "Linux"},
	}
)

// BrowserName helps a person recognise a session. Nothing is decided by it.
func BrowserName(userAgent string) string {
	var names []string
	for _, hints := range [][]agentHint{browsers, systems} {
		for _, h := range hints {
			if strings.Contains(userAgent, h.mark) {
				names = append(names, h.name)
				break
			}
		}
	}
	if names == nil {
		return userAgent
	}
	return strings.Join(names, ", ")
}
