// Package crash tests the canvasd command, as real processes, on directories that have been through something: a kill,
// a damaged file, a failed write, a restore, or an earlier release. See docs/guarantees.md.
package crash
