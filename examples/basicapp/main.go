// Basicapp is a small application with a real sign-in, on Latchkey's public API.
//
//	go run ./examples/basicapp [-addr 127.0.0.1:8080] [-db basicapp.db | memory | postgres://… | mysql://…] [-redis redis://…] [-smtp smtp://127.0.0.1:2525]
//
// With no users in the database it creates demo, whose password is BASICAPP_PASSWORD or
// else a random one, printed once. Without -smtp it prints mail on the terminal.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/passwordenc"
	"github.com/latchkey-go/latchkey/passwordenc/foreign"
	"github.com/latchkey-go/latchkey/session"
)

func main() {
	addr := flag.String("addr", "127.0.0.1:8080", "loopback `address` to listen on")
	db := flag.String("db", "basicapp.db", "`database`: a SQLite file, memory, postgres://… or mysql://…")
	redisURL := flag.String("redis", "", "keep sessions in the Redis at this `URL`")
	smtpURL := flag.String("smtp", "", "send mail through the server at this `URL`, and do not print it")
	flag.Parse()
	if err := run(*addr, *db, *redisURL, *smtpURL); err != nil {
		fmt.Fprintln(os.Stderr, "basicapp:", err)
		os.Exit(1)
	}
}

func run(addr, db, redisURL, smtpURL string) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	listener, err := listenOnLoopback(addr)
	if err != nil {
		return err
	}
	defer listener.Close()

	var stores stores
	defer stores.close()
	if err := stores.open(ctx, db, redisURL); err != nil {
		return err
	}
	encoder, err := passwordenc.New(passwordenc.Config{Fallback: foreign.Verifier{}})
	if err != nil {
		return err
	}
	a, err := auth.New(auth.Config{
		AppName: "Basicapp",
		Users:   stores.users,
		Encoder: encoder,
		Basic:   true,
		// A real site has HTTPS, and leaves InsecureCookie out.
		Session: session.Config{Store: stores.sessions, RememberMe: true, InsecureCookie: true},
	})
	if err != nil {
		return err
	}
	defer a.Close()

	// Passkeys need a name, and not an IP address.
	bound := listener.Addr().(*net.TCPAddr).AddrPort()
	origin := fmt.Sprintf("http://localhost:%d", bound.Port())
	if err := addFactors(a, origin, db); err != nil {
		return err
	}
	siteURL := origin
	if ip := bound.Addr().Unmap().String(); ip != "127.0.0.1" && ip != "::1" { // which localhost does not reach
		siteURL = "http://" + listener.Addr().String()
	}
	mail, err := addMail(a, siteURL, smtpURL)
	if err != nil {
		return err
	}
	defer mail.Close()

	fmt.Println("Listening on", siteURL)
	return serve(ctx, listener, routes(a))
}

func listenOnLoopback(addr string) (net.Listener, error) {
	tcp, err := net.ResolveTCPAddr("tcp", addr)
	if err != nil {
		return nil, fmt.Errorf("-addr: %w", err)
	}
	if tcp.IP == nil {
		tcp.IP = net.IPv4(127, 0, 0, 1)
	}
	if !tcp.IP.IsLoopback() {
		return nil, errors.New("-addr must be a loopback address such as 127.0.0.1:8080, because this demo speaks plain HTTP")
	}
	return net.ListenTCP("tcp", tcp)
}

func serve(ctx context.Context, listener net.Listener, handler http.Handler) error {
	server := &http.Server{Handler: handler, ReadTimeout: 30 * time.Second, IdleTimeout: 2 * time.Minute}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
		grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), 15*time.Second)
		defer cancel()
		return server.Shutdown(grace)
	}
}
