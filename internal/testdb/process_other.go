//go:build !linux

package testdb

import (
	"os"
	"os/exec"
	"testing"
)

func giveAway(testing.TB, string) {}

func confine(*exec.Cmd, os.Signal) {}

// Hang freezes the server, which only works on Linux.
func (s *Server) Hang() { Missing(s.tb, "freezing a server needs Linux") }

// Resume undoes Hang.
func (*Server) Resume() {}
