# From the repository's root: docker build -f deploy/Dockerfile -t canvasd .
FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN go build -trimpath -o /canvasd ./cmd/canvasd

FROM debian:stable-slim
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /canvasd /usr/local/bin/canvasd
RUN useradd --system --uid 10001 canvasd && install -d -m 0700 -o canvasd /data
USER canvasd
WORKDIR /data
VOLUME /data

# A container's loopback is its own, so these listen on its interface. Only the ports that you publish are open.
ENV CANVASD_DIR=/data \
    CANVASD_P2P_LISTEN=/ip4/0.0.0.0/tcp/4001,/ip4/0.0.0.0/tcp/4002/ws \
    CANVASD_API_LISTEN=0.0.0.0:8000
EXPOSE 4001 4002 8000 50051
ENTRYPOINT ["canvasd"]
CMD ["run"]
