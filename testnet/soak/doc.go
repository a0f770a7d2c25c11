// Package soak keeps a federation of real canvasd processes under a steady load, and checks that their memory,
// goroutines and open files level off. See docs/guarantees.md.
package soak
