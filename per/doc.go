// Package per keeps execution receipts on a log: signed statements that a program, given
// certain inputs, gave a certain output. It follows amduat's PER/SIGNATURE/1.
//
// A [Domain] is one federation's topic. Its root key signs a [Manifest], which lists the keys
// that may act; on the log that becomes a [Roster]. Programs and data are content-addressed
// [Artifact] values. A [PER] describes one run, and a [Receipt] is a PER with its signature.
//
// Two questions are kept apart. Admission ([Domain.Check]) and a receipt's [Verdict] depend on
// an entry's bytes and ancestors alone, so they never change. Standing ([Domain.Stands])
// depends on the whole log, and is lost by what a removed key writes on old parents.
//
// A [Writer] puts rosters, artifacts and receipts on a log. Nothing in this package runs
// code except through a [Runner]; the subpackage wasm has one.
package per
