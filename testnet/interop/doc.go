// Package interop tests canvasd against the npm package @canvas-js/gossiplog,
// on loopback. The tests need Node 20 or later, so they are behind the build tag
// "interop". This installs the packages and runs them:
//
//	testnet/interop/run
package interop
