// Words lists the distinct words of its inputs, leaning on all that varies outside a sandbox:
// map order, the clock and the file system.
package main

import (
	"encoding/binary"
	"io"
	"os"
	"strconv"
	"strings"
	"time"
)

func main() {
	stdin, err := io.ReadAll(os.Stdin)
	if err != nil {
		os.Exit(1)
	}
	words := map[string]bool{}
	for len(stdin) > 0 {
		end := 4 + binary.BigEndian.Uint32(stdin)
		for word := range strings.FieldsSeq(string(stdin[4:end])) {
			words[word] = true
		}
		stdin = stdin[end:]
	}
	output := strconv.Itoa(len(words)) + " words"
	if _, err := os.Open("."); err != nil {
		output += ", no files: "
	}
	for word := range words {
		output += word + " "
	}
	os.Stdout.WriteString(output + strconv.FormatInt(time.Now().UnixNano(), 10))
}
