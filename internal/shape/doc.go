// Package shape holds the tests of the module's shape: which way its imports run, and what it exports.
package shape
