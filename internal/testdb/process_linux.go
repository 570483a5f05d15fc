package testdb

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
)

// nobody runs the servers when the tests run as root, which PostgreSQL refuses.
const nobody = 65534

func giveAway(tb testing.TB, dir string) {
	if os.Geteuid() == 0 {
		check(tb, os.Chown(dir, nobody, nobody))
	}
}

func confine(cmd *exec.Cmd, halt os.Signal) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: halt.(syscall.Signal)}
	if os.Geteuid() == 0 {
		cmd.SysProcAttr.Credential = &syscall.Credential{Uid: nobody, Gid: nobody}
	}
}

// Hang freezes the server, leaving its connections open.
func (s *Server) Hang() { s.signalAll(syscall.SIGSTOP) }

// Resume undoes Hang.
func (s *Server) Resume() { s.signalAll(syscall.SIGCONT) }

// signalAll reaches the server and its children, which are not in its process group.
func (s *Server) signalAll(signal syscall.Signal) {
	_ = s.cmd.Process.Signal(signal)
	paths, _ := filepath.Glob("/proc/[0-9]*/status")
	for _, path := range paths {
		status, _ := os.ReadFile(path) //nolint:gosec // from the pattern above
		if strings.Contains(string(status), fmt.Sprintf("\nPPid:\t%d\n", s.cmd.Process.Pid)) {
			if pid, err := strconv.Atoi(filepath.Base(filepath.Dir(path))); err == nil {
				_ = syscall.Kill(pid, signal)
			}
		}
	}
}
