import { expect } from 'chai';
import fc from 'fast-check';
import { created } from '../support/gateway.js';
import { forEachStore } from '../support/stores.js';
import { awkward, junk, RUNS, shareOf } from './junk.js';
import { useWorld } from './world.js';

const PATIENCE_MS = 10_000;

const mostly = (usual, rare) => fc.oneof({ arbitrary: usual, weight: 6 }, rare);

/**
 * Values that follow a schema closely enough to get past validation much of the time. `known` has
 * real ids by the name of their field. An address is only ever that of the test's own provider.
 */
function valuesOf(schema, known, name = '', depth = 0) {
  if (/url|uri|endpoint/i.test(name)) return fc.constantFrom(known.url, known.url, '', 7, null);
  if (!schema || depth > 4) return junk;
  const inner = (part, partName = name) => valuesOf(part, known, partName, depth + 1);
  const choices = schema.anyOf ?? schema.oneOf;
  let usual = junk;
  if (known[name]) usual = fc.constant(known[name]);
  else if (choices) usual = fc.oneof(...choices.map((choice) => inner(choice)));
  else if (schema.enum || 'const' in schema)
    usual = fc.constantFrom(...(schema.enum ?? [schema.const]));
  else if (schema.properties) {
    const fields = Object.entries(schema.properties).map(([key, part]) => [key, inner(part, key)]);
    const subsets = fc.subarray(fields, { maxLength: Math.min(fields.length, 3) });
    const required = fields.filter(([key]) => schema.required?.includes(key));
    usual = subsets.chain((some) => fc.record(Object.fromEntries([...required, ...some])));
  } else if (schema.type === 'array') usual = fc.array(inner(schema.items), { maxLength: 2 });
  else if (schema.type === 'string') usual = fc.constantFrom('word', 'execute:task', ...awkward);
  else if (schema.type === 'boolean') usual = fc.boolean();
  else if (/integer|number/.test(schema.type)) usual = fc.constantFrom(0, 1, 2, 100, 1e15);
  return mostly(usual, junk);
}

const encode = (value) =>
  encodeURIComponent(typeof value === 'string' ? value.toWellFormed() : JSON.stringify(value));

function requestsTo(route, known) {
  const idOf = (collection) => known.ids[collection] ?? 'word';
  const segments = [...route.path.matchAll(/([\w-]*)\/\{[\w*]+\}/g)].map(([, collection]) =>
    mostly(
      fc.constant(idOf(collection)),
      fc.constantFrom('%', '%00', '%ff', 'x'.repeat(3000), ...awkward.map(encode)),
    ),
  );
  const corrupt = fc.constantFrom('', '{', '\ufeff{}', 'a=%&b', '[]', 'null', '{"__proto__":{}}');
  const write = route.bodyType?.includes('form') ? toQuery : JSON.stringify;
  const body = mostly(valuesOf(route.body, known).map(write), corrupt);
  const type = route.bodyType ?? 'application/json';
  return fc.record({
    path: fc.tuple(...segments).map((values) => {
      let next = 0;
      return route.path.replace(/\{[\w*]+\}/g, () => values[next++]);
    }),
    query: valuesOf(route.query ?? { properties: {} }, known).map(toQuery),
    body: route.method === 'get' ? fc.constant(undefined) : body,
    type: mostly(fc.constant(type), fc.constantFrom('text/plain', ';', `${type}; charset=x`)),
    key: mostly(fc.constantFrom(...known.keys), fc.constantFrom('', 'est_x', 'a.b.c')),
  });
}

function toQuery(value) {
  const pairs = Object.entries(typeof value === 'object' && value ? value : {});
  return pairs.map(([name, each]) => `${encode(name)}=${encode(each)}`).join('&');
}

forEachStore('every route of the table', (backend) => {
  const limits = { maxAuthFailuresPerMinute: 1e6, maxTasksPerMinute: 1e6 };
  const world = useWorld(backend, { limits });

  async function populate() {
    const { gateway } = world;
    const agent = await gateway.agent('echo');
    const api = gateway.as(world.key);
    const task = await created(api('POST', '/api/tasks', { agentId: 'echo', description: 'Wait' }));
    await agent.api('POST', `/api/tasks/${task.id}/accept`);
    const session = await created(
      api('POST', '/api/execution/sessions', { taskId: task.id, role: 'consumer' }),
    );
    const spare = await gateway.user('spare');
    return {
      keys: [gateway.admin.key, world.key, agent.key],
      ids: { agents: 'echo', tasks: task.id, sessions: session.id, users: spare.id },
      ...{ url: agent.provider.url, agentId: 'echo', taskId: task.id, token: session.token },
      ...{ principalId: spare.id, parts: [{ text: 'hi' }] },
    };
  }

  async function probe(route, { path, query, body, type, key }) {
    const response = await fetch(`${world.url}${path}?${query}`, {
      method: route.method.toUpperCase(),
      headers: { 'Content-Type': type, ...(key && { Authorization: `Bearer ${key}` }) },
      body,
      redirect: 'manual',
      signal: AbortSignal.timeout(PATIENCE_MS),
    });
    const given = response.headers.get('content-type') ?? '';
    if (given.includes('event-stream')) return response.body.cancel();
    const text = await response.text();
    expect(response.status, text).not.to.equal(500);
    expect(text).not.to.match(/"code":"internal_error"|\n\s+at .*:\d+:\d+/);
    if (/[/+]json\b/.test(given) && text) JSON.parse(text);
    return response.ok;
  }

  it('answers junk with no crash, no hang and no 500', async function () {
    this.timeout(RUNS * 1000);
    const known = await populate();
    // What ends a task or removes an agent comes last, so that the other routes find them.
    const destroys = ({ method, path }) =>
      Number(/(cancel|complete|verify|dispute|revoke)$/.test(path)) +
      2 * Number(method === 'delete');
    const routes = world.gateway.inside.routes.toSorted((a, b) => destroys(a) - destroys(b));
    const { seed, numRuns } = shareOf(backend);
    const failures = [];
    const served = new Set();
    for (const [index, route] of routes.entries()) {
      const options = { seed: seed + index, numRuns: Math.ceil(numRuns / 25) };
      for (const asked of fc.sample(requestsTo(route, known), options)) {
        try {
          if (await probe(route, asked)) served.add(route);
        } catch (error) {
          failures.push(`${route.method} ${JSON.stringify(asked).slice(0, 600)}: ${error.message}`);
        }
      }
    }
    expect(failures.join('\n')).to.equal('');
    expect(served.size, 'routes that got past validation').to.be.above(routes.length / 4);
    expect(world.gateway.logs.filter((line) => JSON.parse(line).level >= 50)).to.deep.equal([]);
  });
});
