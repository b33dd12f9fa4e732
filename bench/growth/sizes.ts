import { randomBytes } from 'node:crypto';
import { request } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  COMPLETED,
  destination,
  messageBody,
  streaming,
  throughLegate,
  times,
  type Destination,
} from '../loads.js';
import { ratioOf, type Report } from '../report.js';
import { interleave, type Pace } from '../rounds.js';
import { Stage } from '../stage.js';

const STREAMS = 5000;
const FILE_BYTES = 10 * 1024 * 1024;

export function longTasks(pace: Pace): Promise<Report> {
  return Stage.use(async (stage) => {
    const legate = await stage.legate();
    const subjects = [1000, 10_000].map((count) => ({
      name: `${count} chunks`,
      server: legate.server,
      redisPid: stage.redis.pid,
      load: streaming(throughLegate(legate), count),
    }));
    const figures = await interleave(subjects, { ...pace, connections: 1, warmUpConnections: 1 });
    const pair: [string, string] = ['10000 chunks', '1000 chunks'];
    const findings = [
      { what: 'Time, 10,000 over 1,000', value: ratioOf(figures, 'p50Ms', pair), atMost: 13 },
      { what: 'CPU, 10,000 over 1,000', value: ratioOf(figures, 'cpuMicros', pair), atMost: 13 },
    ];
    return { figures, findings };
  });
}

/** Each stream is a task of its own, with its own connection to the provider. */
export function openStreams(): Promise<Report> {
  return Stage.use(async (stage) => {
    const legate = await stage.legate();
    // One agent takes at most maxAgentConcurrency calls at once.
    const agents = await times(5, (at) => legate.publish(`holder-${at}`));
    const streams: Awaited<ReturnType<typeof hold>>[] = [];
    for (let batch = 0; streams.length < STREAMS; batch++) {
      const to = destination(agents[batch % agents.length]?.url ?? '', legate.user.apiKey);
      streams.push(...(await times(25, () => hold(to))));
    }
    await sleep(20_000);
    const findings = [
      {
        what: 'Streams still open after 20 s',
        value: streams.filter((stream) => !stream.closed).length,
        atLeast: STREAMS,
      },
      { what: 'Peak resident MB', value: legate.server.peakResidentMb, atMost: 400 },
      { what: 'Redis connections', value: (await stage.info('connected_clients')) - 1, atMost: 5 },
    ];
    for (const stream of streams) stream.destroy();
    return { findings };
  });
}

function hold({ url, headers }: Destination): Promise<{ closed: boolean; destroy(): void }> {
  return new Promise((resolve, reject) => {
    request(url, { method: 'POST', headers }, (response) => {
      response.once('data', (chunk: Buffer) =>
        chunk.includes('"task"') ? resolve(response) : reject(new Error(chunk.toString())),
      );
    })
      .on('error', reject)
      .end(messageBody('SendStreamingMessage', { text: 'hold' }));
  });
}

/** The provider echoes each file, so it passes through the gateway and its store in both directions. */
export function largeFiles(pace: Pace): Promise<Report> {
  return Stage.use(async (stage) => {
    const legate = await stage.legate();
    const { url, headers } = throughLegate(legate);
    const raw = randomBytes(FILE_BYTES).toString('base64');
    const body = messageBody('SendMessage', { raw, filename: 'file.bin' });
    for (let round = 0; round < pace.rounds; round++) {
      await times(10, async () => {
        const answer = await (await fetch(url, { method: 'POST', headers, body })).text();
        if (!answer.includes(COMPLETED) || !answer.includes(raw))
          throw new Error(answer.slice(0, 400));
      });
    }
    return {
      findings: [{ what: 'Peak resident MB', value: legate.server.peakResidentMb, atMost: 1500 }],
    };
  });
}
