// Package routers holds the recipes of docs/routers.md, and tests them and some real clients.
package routers
