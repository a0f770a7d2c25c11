//go:build !unix

package daemon

func intrudes(string) bool { return false }
