package schema

import (
	"context"

	"github.com/canvasd/canvasd/internal/amp/rpc"
)

// A TelemetryReceiver is a sink that a verifier dials.
type TelemetryReceiver interface {
	// LogEvent's context, on a server, ends only with the connection.
	LogEvent(ctx context.Context, event TelemetryEvent) error
}

const telemetryInterface interfaceID = 0x8f01d0e46ee0ed81

const telemetryLogEvent = 0

// ServeTelemetry returns the bootstrap object for one connection. A node only sends telemetry: this is the receiver
// that its sending is tested against.
func ServeTelemetry(receiver TelemetryReceiver) rpc.Object { return telemetryServer{receiver} }

type telemetryServer struct{ receiver TelemetryReceiver }

func (s telemetryServer) Call(call *rpc.Call) error {
	if telemetryInterface.ordinal(call) != telemetryLogEvent {
		return unimplemented(call)
	}
	var event TelemetryEvent
	return serve(call, box{&event}, none{}, func() error { return s.receiver.LogEvent(call.ConnContext(), event) })
}

// ConnectTelemetry returns the peer's receiver, which lasts as long as the connection.
func ConnectTelemetry(ctx context.Context, conn *rpc.Conn) (TelemetryReceiver, error) {
	s, err := connect(ctx, conn, telemetryInterface)
	if err != nil {
		return nil, err
	}
	return telemetryStub{s}, nil
}

type telemetryStub struct{ stub }

func (s telemetryStub) LogEvent(ctx context.Context, event TelemetryEvent) error {
	return s.call(ctx, telemetryLogEvent, box{&event}, none{})
}
