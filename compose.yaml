# Two replicas on one Redis, behind http://localhost:8080. See docs/deployment.md.
name: legate

x-gateway: &gateway
  build: .
  restart: unless-stopped
  # Longer than LEGATE_DRAIN_SECONDS.
  stop_grace_period: 15s
  environment:
    REDIS_URL: redis://redis:6379
    LEGATE_PUBLIC_URL: ${LEGATE_PUBLIC_URL:-http://localhost:8080}
    LEGATE_ADMIN_KEY: ${LEGATE_ADMIN_KEY:?set it in .env, as docs/deployment.md shows}
    LEGATE_SECRET: ${LEGATE_SECRET:?set it in .env, as docs/deployment.md shows}
  extra_hosts:
    - host.docker.internal:host-gateway
  networks: [default, store]
  depends_on:
    redis:
      condition: service_healthy

services:
  gateway-a: *gateway
  gateway-b: *gateway

  proxy:
    image: nginx:1.28-alpine
    restart: unless-stopped
    ports:
      - 127.0.0.1:8080:8080
    volumes:
      - ./deploy/nginx.conf:/etc/nginx/conf.d/default.conf:ro
    depends_on:
      # nginx resolves the replicas' names when it starts, so it restarts with them.
      gateway-a:
        condition: service_healthy
        restart: true
      gateway-b:
        condition: service_healthy
        restart: true

  redis:
    image: redis:7.4-alpine
    restart: unless-stopped
    command: redis-server --appendonly yes --appendfsync always --maxmemory-policy noeviction
    volumes:
      - redis:/data
    networks: [store]
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 2s
      retries: 30

networks:
  # Redis has no password here, so only the gateways may reach it.
  store:
    internal: true

volumes:
  redis:
