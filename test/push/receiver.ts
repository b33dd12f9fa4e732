import { EventEmitter, once } from 'node:events';
import { createServer, type IncomingHttpHeaders, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';

export interface Notice {
  path: string;
  headers: IncomingHttpHeaders;
  // oxlint-disable-next-line typescript/no-explicit-any
  body: any;
  /** The state, as 0.3 spells it, or else the chunk's text. */
  gist: string;
}

/** Answers a notice with a status, or with nothing to leave the response alone. */
type Answer = (notice: Notice, count: number, response: ServerResponse) => number | undefined;

export type Receiver = Awaited<ReturnType<typeof startReceiver>>;

/** A webhook on loopback that records what it is sent. */
export async function startReceiver(answer: Answer = () => 204) {
  const notices: Notice[] = [];
  const arrivals = new EventEmitter();
  const server = createServer(async (request, response) => {
    const body = JSON.parse(await text(request));
    const notice = { path: request.url ?? '', headers: request.headers, body, gist: gistOf(body) };
    const status = answer(notice, notices.push(notice), response);
    if (status) response.writeHead(status).end();
    arrivals.emit('notice');
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const host = `127.0.0.1:${(server.address() as AddressInfo).port}`;
  const receiver = {
    host,
    url: `http://${host}/hook`,
    notices,
    connections: 0,
    /** The gists of all notices so far, once `count` of them have this one. */
    async heard(gist: string, count = 1): Promise<string[]> {
      while (notices.filter((notice) => notice.gist === gist).length < count) {
        await once(arrivals, 'notice');
      }
      return notices.map((notice) => notice.gist);
    },
    async close() {
      const closed = once(server.close(), 'close');
      server.closeAllConnections();
      await closed;
    },
  };
  server.on('connection', () => (receiver.connections += 1));
  return receiver;
}

function gistOf(body: Notice['body']): string {
  const state: string | undefined = (body.statusUpdate ?? body).status?.state;
  if (state) return state.replace('TASK_STATE_', '').replace('_', '-').toLowerCase();
  const { parts } = body.artifactUpdate?.artifact ?? body.message;
  return parts.map((part: { text: string }) => part.text).join();
}
