// Package smtp sends the mail of package email through an SMTP server.
package smtp

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	netmail "net/mail"
	"net/textproto"
	"net/url"
	"os"
	"strconv"
	"strings"

	"github.com/wneessen/go-mail"

	"github.com/latchkey-go/latchkey/auth/email"
	"github.com/latchkey-go/latchkey/internal/loopback"
	"github.com/latchkey-go/latchkey/internal/mailaddr"
)

// New returns a sender for the server at serverURL. from is an address, with a name if you like:
// "Acme <hello@example.com>". It does not connect yet, and then connects once for each message.
//
//	smtp://name:password@mail.example.com    port 587, and STARTTLS
//	smtps://name:password@mail.example.com   port 465, and TLS from the start
//	smtp://127.0.0.1:25                      a relay on this machine
//
// TLS is required, with a certificate that verifies, except for smtp:// to localhost or a loopback address.
// To trust a private authority, add ?ca=/path/to/ca.pem, which makes TLS required on loopback too.
// Percent-encode any of / ? # % in the name or password.
func New(serverURL, from string) (email.Sender, error) {
	// No error quotes the URL, which holds a password.
	u, err := url.Parse(strings.TrimSpace(serverURL))
	if err != nil || (u.Scheme != "smtp" && u.Scheme != "smtps") || u.Hostname() == "" || len(u.Path) > 1 || u.Fragment != "" {
		return nil, errors.New("smtp: the URL must look like smtp://name:password@host:587 or smtps://…, with any of / ? # % in the password percent-encoded")
	}
	s := &sender{host: u.Hostname(), implicitTLS: u.Scheme == "smtps"}
	if s.port, err = strconv.Atoi(cmp.Or(u.Port(), map[bool]string{true: "465", false: "587"}[s.implicitTLS])); err != nil || s.port < 1 || s.port > 65535 {
		return nil, errors.New("smtp: the URL's port must be 1 to 65535")
	}
	if s.port == 465 && !s.implicitTLS {
		return nil, errors.New("smtp: port 465 speaks TLS from the start; begin the URL with smtps://")
	}
	if s.from, err = netmail.ParseAddress(from); err != nil {
		return nil, errors.New(`smtp: from must be one address, such as "Acme <hello@example.com>"`)
	}
	if s.tls, err = tlsConfig(u); err != nil {
		return nil, err
	}
	switch {
	case s.implicitTLS:
		s.startTLS = mail.NoTLS
	case loopback.IsHost(s.host) && s.tls.RootCAs == nil:
		// A local relay may insist on STARTTLS, and its certificate is never for this name.
		s.startTLS, s.tls.InsecureSkipVerify = mail.TLSOpportunistic, true
	default:
		s.startTLS = mail.TLSMandatory
	}
	if u.User != nil {
		password, _ := u.User.Password()
		s.logIn = []mail.Option{
			mail.WithUsername(u.User.Username()), mail.WithPassword(password),
			// The connection is encrypted or stays on this machine, so go-mail need not ask.
			mail.WithOpportunisticSMTPAuth(mail.SMTPAuthPlainNoEnc, mail.SMTPAuthLoginNoEnc),
		}
	}
	return s, nil
}

func tlsConfig(u *url.URL) (*tls.Config, error) {
	config := &tls.Config{ServerName: u.Hostname(), MinVersion: tls.VersionTLS12}
	query, err := url.ParseQuery(u.RawQuery)
	if err != nil || len(query) > 1 || (len(query) == 1 && !query.Has("ca")) {
		return nil, errors.New("smtp: the URL's only parameter is ca")
	}
	if !query.Has("ca") {
		return config, nil
	}
	pem, err := os.ReadFile(query.Get("ca")) //nolint:gosec // the operator names the file
	if err != nil {
		return nil, fmt.Errorf("smtp: ca: %w", err)
	}
	if config.RootCAs = x509.NewCertPool(); !config.RootCAs.AppendCertsFromPEM(pem) {
		return nil, errors.New("smtp: the ca file has no certificate in PEM")
	}
	return config, nil
}

type sender struct {
	host        string
	port        int
	from        *netmail.Address
	tls         *tls.Config
	implicitTLS bool
	startTLS    mail.TLSPolicy
	logIn       []mail.Option // closures, so printing a sender shows no password
}

func (s *sender) Send(ctx context.Context, m email.Message) error {
	message, err := s.compose(m)
	if err != nil {
		return fmt.Errorf("smtp: %w: %w", email.ErrRejected, err)
	}
	switch err = s.deliver(ctx, message); {
	case err == nil:
		return nil
	case replyCode(err) >= 500:
		return fmt.Errorf("smtp: %w: %w", email.ErrRejected, err)
	}
	return fmt.Errorf("smtp: %w", cmp.Or(ctx.Err(), err))
}

func (s *sender) compose(m email.Message) (*mail.Msg, error) {
	to, err := mailaddr.Clean(m.To)
	if err != nil {
		return nil, err
	}
	message := mail.NewMsg(mail.WithNoDefaultUserAgent())
	message.FromMailAddress(s.from)
	message.ToMailAddress(&netmail.Address{Address: to})
	message.Subject(strings.Join(strings.Fields(m.Subject), " "))
	// The default would tell every recipient this machine's name.
	message.SetMessageIDWithValue(rand.Text() + "@" + s.domain())
	message.SetGenHeader("Auto-Submitted", "auto-generated") // RFC 3834: no out-of-office replies
	message.SetBodyString(mail.TypeTextPlain, m.Text)
	if m.HTML != "" {
		message.AddAlternativeString(mail.TypeTextHTML, m.HTML)
	}
	return message, nil
}

func (s *sender) domain() string {
	return s.from.Address[strings.LastIndexByte(s.from.Address, '@')+1:]
}

// deliver closes the connection when ctx ends or it returns, which go-mail does not do by itself.
func (s *sender) deliver(ctx context.Context, message *mail.Msg) error {
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	dial := func(dialCtx context.Context, network, address string) (net.Conn, error) {
		conn, err := new(net.Dialer).DialContext(dialCtx, network, address)
		if err != nil {
			return nil, err
		}
		context.AfterFunc(ctx, func() { _ = conn.Close() })
		if s.implicitTLS {
			return tls.Client(conn, s.tls), nil
		}
		return conn, nil
	}
	client, err := mail.NewClient(s.host, append([]mail.Option{
		mail.WithPort(s.port), mail.WithTLSPolicy(s.startTLS), mail.WithTLSConfig(s.tls), mail.WithDialContextFunc(dial),
		mail.WithHELO(s.domain()), mail.WithoutRset(),
	}, s.logIn...)...)
	if err != nil {
		return err
	}
	if err := client.DialAndSendWithContext(ctx, message); !message.IsDelivered() { // a failed goodbye must not send it twice
		return err
	}
	return nil
}

// replyCode returns the server's code for a refusal, or 0.
func replyCode(err error) int {
	if refusal, ok := errors.AsType[*mail.SendError](err); ok {
		return refusal.ErrorCode()
	}
	if refusal, ok := errors.AsType[*textproto.Error](err); ok {
		return refusal.Code
	}
	return 0
}
