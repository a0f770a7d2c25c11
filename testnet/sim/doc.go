// Package sim tests a federation's real log, rules and verifiers over a simulated network and clock. A seed decides
// the faults and the moves, and a checker holds each history against the promises in docs/guarantees.md.
package sim
