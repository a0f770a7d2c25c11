// Package per holds the values of execution receipts: signed statements that a program, given certain inputs, gave
// a certain output. It follows amduat's PER/SIGNATURE/1.
//
// Programs and data are content-addressed [Artifact] values. A [Runner] runs a program, a [PER] describes that run,
// and a [Receipt] is a PER with its signature. On a log a receipt is a [Record], whose [Verdict] never changes, and a
// [Review] adds whether it still counts.
//
// A federation's root key signs a [Manifest], which lists the keys that may act. Checked, that is a [Roster].
//
// Nothing here touches a log. Package federation puts these values on one, and package wasm has a Runner.
package per
