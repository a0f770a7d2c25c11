package httpapi_test

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"

	"github.com/canvasd/canvasd/node"
	"github.com/canvasd/canvasd/node/httpapi"
)

// A server has a route of its own beside Canvas's.
func ExampleNew() {
	ctx := context.Background()
	n, err := node.Open(ctx, node.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer n.Close()
	if _, err := n.Join(ctx, node.TopicConfig{Name: "chat.example.com"}); err != nil {
		log.Panic(err)
	}

	own := http.NewServeMux()
	own.HandleFunc("GET /api/motd", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "welcome") })
	handler := httpapi.New(n, httpapi.Config{Topic: "chat.example.com", Next: own})

	for _, path := range []string{"/api/clock", "/api/motd"} {
		response := httptest.NewRecorder()
		handler.ServeHTTP(response, httptest.NewRequest(http.MethodGet, path, nil))
		fmt.Println(response.Body)
	}
	// Output:
	// {"clock":1,"parents":[]}
	// welcome
}
