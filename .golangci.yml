version: "2"
linters:
  default: standard # errcheck, govet, ineffassign, staticcheck, unused
  enable:
    - bodyclose
    - errorlint
    - gosec
    - nilerr
    - nolintlint
    - revive
    - rowserrcheck
    - sqlclosecheck
    - unconvert
  settings:
    errcheck:
      exclude-functions:
        - fmt.Fprint
        - fmt.Fprintf
        - fmt.Fprintln
        - os.RemoveAll
    nolintlint:
      require-explanation: true
      require-specific: true
    revive:
      rules:
        - name: exported
        - name: package-comments
  exclusions:
    rules:
      # Where closing can lose data, the code checks it.
      - linters: [errcheck]
        text: 'Error return value of `.*\.Close` is not checked'
      # Tests hold made-up passwords, seeded randomness, old digests, mock servers and their own
      # paths. Their unhandled errors (G104) are errcheck's to find.
      - path: _test\.go
        linters: [gosec]
        text: "G(101|104|204|304|401|404|505|705)"
formatters:
  enable:
    - gofmt
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
