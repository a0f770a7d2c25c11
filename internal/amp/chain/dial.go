package chain

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/big"
	"net/http"
	"net/url"
	"time"

	"github.com/ethereum/go-ethereum"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/ethclient"
	"github.com/ethereum/go-ethereum/rpc"
)

const (
	requestTimeout = 15 * time.Second
	maxResponse    = 64 << 20
)

// A Node is the part of Ethereum's JSON-RPC that settlement uses. An [ethclient.Client] is one.
type Node interface {
	ethereum.ChainIDReader
	ethereum.ContractCaller
	ethereum.GasEstimator
	ethereum.GasPricer1559
	ethereum.TransactionSender
	TransactionByHash(ctx context.Context, tx common.Hash) (_ *types.Transaction, pending bool, _ error)
	TransactionReceipt(ctx context.Context, tx common.Hash) (*types.Receipt, error)
	HeaderByNumber(ctx context.Context, block *big.Int) (*types.Header, error)
	BalanceAt(ctx context.Context, account common.Address, block *big.Int) (*big.Int, error)
	NonceAt(ctx context.Context, account common.Address, block *big.Int) (uint64, error)
	PendingNonceAt(ctx context.Context, account common.Address) (uint64, error)
	FilterLogs(ctx context.Context, query ethereum.FilterQuery) ([]types.Log, error)
}

// Dial returns the node at an http or https URL, without calling it. A provider's URL often holds a key, so no error
// repeats more of it than the host.
func Dial(ctx context.Context, address string) (*ethclient.Client, error) {
	full, err := url.Parse(address)
	if err != nil || full.Scheme != "http" && full.Scheme != "https" || full.Host == "" {
		return nil, errors.New("the chain's address must be a URL that starts with http:// or https://")
	}
	web := &http.Client{
		Transport: endpoint{full}, Timeout: requestTimeout,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	client, err := rpc.DialOptions(ctx, full.Scheme+"://"+full.Host, rpc.WithHTTPClient(web))
	if err != nil {
		return nil, err
	}
	return ethclient.NewClient(client), nil
}

// An endpoint puts the whole URL into a request only below the layers that quote it in errors.
type endpoint struct{ url *url.URL }

func (e endpoint) RoundTrip(request *http.Request) (*http.Response, error) {
	request = request.Clone(request.Context())
	request.URL = e.url
	if user := e.url.User; user != nil {
		password, _ := user.Password()
		request.SetBasicAuth(user.Username(), password)
	}
	response, err := http.DefaultTransport.RoundTrip(request)
	if err != nil {
		return nil, err
	}
	if response.StatusCode/100 != 2 { // an error page may quote the path
		response.Body.Close()
		return nil, errors.New("the node answered " + response.Status)
	}
	response.Body = boundedBody{http.MaxBytesReader(nil, response.Body, maxResponse)}
	return response, nil
}

// A boundedBody names its limit, where net/http would blame the request.
type boundedBody struct{ io.ReadCloser }

func (b boundedBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	if _, over := errors.AsType[*http.MaxBytesError](err); over {
		err = fmt.Errorf("the node's answer is over the limit of %d MiB", maxResponse>>20)
	}
	return n, err
}
