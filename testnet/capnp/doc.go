// Package capnp checks the game port against a client that shares no code with it: client/client.cpp, built on the
// Cap'n Proto C++ library from amp/schema/amp.capnp. The test is behind the build tag interop, and the script
// testnet/capnp/run installs what it needs and runs it.
package capnp
