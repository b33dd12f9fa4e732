import { expect } from 'chai';
import { request } from 'undici';
import { A2A_ROWS } from './rows-a2a.js';
import { API_ROWS } from './rows-api.js';
import { EMPTY, type Row } from './row.js';
import { EVERYONE, GROUPS, openTheatre, type Scene, type Theatre, type Who } from './scene.js';

const ROWS = { ...API_ROWS, ...A2A_ROWS };

/** The first answer that names a caller counts. Without a credential that is 401, else `others`. */
function expectedOf(row: Row, who: Who): number {
  const names = (list: string) =>
    list.split(' ').flatMap((name): readonly string[] => {
      if (name === 'everyone') return EVERYONE;
      expect([...EVERYONE, ...Object.keys(GROUPS)]).to.include(name);
      return GROUPS[name as keyof typeof GROUPS] ?? [name];
    });
  const byName = row.answers.find(([, list]) => names(list).includes(who));
  return byName?.[0] ?? (names('nobody').includes(who) ? 401 : (row.others ?? 403));
}

function pathIn(scene: Scene, template: string, row: Row): string {
  const subjects: [RegExp, string][] = [
    [/^\/api\/tasks\//, scene.direct],
    [/^\/api\/execution\//, scene.session.id],
    [/^\/api\/users\//, scene.ownerId],
    [/^\/api\/keys\//, scene.keyId],
  ];
  const values: Record<string, string> = {
    id: subjects.find(([pattern]) => pattern.test(template))?.[1] ?? scene.agentId,
    taskId: scene.brokered,
    ...row.params?.(scene),
  };
  return template.replace(/\{(\w+)\*?\}/g, (_, name: string) => values[name] ?? 'unknown');
}

describe('every route, for every kind of caller', () => {
  let theatre: Theatre;
  let shared: Scene;
  before(async () => {
    theatre = await openTheatre();
    shared = await theatre.scene();
  });
  after(() => theatre.gateway.close());

  async function statusOf(route: string, who: Who, scene: Scene): Promise<number> {
    const row = ROWS[route]!;
    const [method = '', template = ''] = route.split(' ');
    const credential = scene.credentials[who];
    const body = row.body?.(scene);
    const isForm = body instanceof URLSearchParams;
    const response = await request(theatre.gateway.url + pathIn(scene, template, row), {
      method,
      headers: {
        'a2a-version': '1.0',
        accept: 'application/json, text/event-stream',
        ...(credential && { authorization: `Bearer ${credential}` }),
        'content-type': isForm ? 'application/x-www-form-urlencoded' : 'application/json',
      },
      body: isForm ? body.toString() : JSON.stringify(body),
    });
    const { statusCode } = response;
    if (row.judge && statusCode < 300) {
      return row.judge(await response.body.json()) ? statusCode : EMPTY;
    }
    const isStream = String(response.headers['content-type']).startsWith('text/event-stream');
    if (isStream) response.body.on('error', () => {}).destroy();
    else await response.body.dump();
    return statusCode;
  }

  it('has a row in rows-api.ts or rows-a2a.ts, and every row has a route', () => {
    const routes = theatre.gateway.inside.routes.map(
      ({ method, path }) => `${method.toUpperCase()} ${path}`,
    );
    expect(
      routes.filter((route) => !ROWS[route]),
      'routes without a row',
    ).to.deep.equal([]);
    expect(
      Object.keys(ROWS).filter((row) => !routes.includes(row)),
      'rows without a route',
    ).to.deep.equal([]);
  });

  for (const [route, row] of Object.entries(ROWS)) {
    it(route, async () => {
      const cells = await Promise.all(
        EVERYONE.map(async (who) => {
          const expected = expectedOf(row, who);
          const scene = row.spoils && expected < 300 ? await theatre.scene() : shared;
          return { who, expected, actual: await statusOf(route, who, scene) };
        }),
      );
      const wrong = cells
        .filter(({ expected, actual }) => actual !== expected)
        .map(({ who, expected, actual }) => `${who} got ${actual}, not ${expected}`);
      expect(wrong.join('; ')).to.equal('');
    });
  }
});
