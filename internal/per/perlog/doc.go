// Package perlog keeps rosters, artifacts and execution receipts on a federation's log: the per.* entries, their
// admission, and what a log says about them.
//
// A [Domain] is one federation's topic, and keeps two questions apart. Admission ([Domain.Check]) and a receipt's
// verdict depend on an entry's bytes and ancestors alone, so they never change. Standing ([Domain.Stands]) depends
// on the whole log, and is lost by what a removed key writes on old parents.
//
// A [Writer] puts entries on a log. Nothing here runs code except through a [per.Runner].
package perlog
