import type { ServerResponse } from 'node:http';
import { expect } from 'chai';
import { build } from 'esbuild';
import {
  ExecutionSessionVerifier,
  type Session,
  type VerifyOptions,
} from '../../src/verifier/index.js';
import { claims, failureOf, listen, startLenientGateway, type LenientGateway } from './stage.js';

describe('ExecutionSessionVerifier', () => {
  let gateway: LenientGateway;
  let verifier: ExecutionSessionVerifier;
  before(async () => {
    gateway = await startLenientGateway();
    verifier = new ExecutionSessionVerifier(gateway.access);
  });
  after(() => gateway.close());

  it('returns the claims of an active token, and refuses it as soon as it is revoked', async () => {
    const token = gateway.issue();
    expect(await verifier.verify(token)).to.deep.equal(claims());
    gateway.revoke(token);
    expect(await failureOf(verifier.verify(token))).to.include({ code: 'invalid_token' });
  });

  it('accepts a provider’s token for a consumer that expects a callback', async () => {
    const token = gateway.issue({ role: 'provider', scopes: ['status:update'] });
    expect(await verifier.verify(token, { role: 'provider' })).to.include({ role: 'provider' });
    expect(gateway.requests.at(-1)).to.include({ role: 'provider' });
  });

  const dpop = { proof: 'a.b.c', method: 'POST', url: 'https://provider.example/' };
  const control = { scopes: ['cancel:task'], providerTaskId: 'p' };
  const refusals: [string, Partial<Session>, VerifyOptions, string][] = [
    ['of the wrong role', { role: 'provider' }, {}, 'invalid_token'],
    ['for another audience', {}, { audience: 'mcp' }, 'invalid_token'],
    ['meant for the gateway', { audience: 'gateway' }, {}, 'invalid_token'],
    ['for another task', {}, { taskId: 'other' }, 'wrong_task'],
    ['that disagrees with the task header', {}, { claimedTaskId: 'other' }, 'wrong_task'],
    ['without execute:task', { scopes: ['status:update'] }, {}, 'insufficient_scope'],
    ['without a required scope', {}, { scopes: ['repo:write'] }, 'insufficient_scope'],
    ['that is bound but has no proof', { cnfJkt: 'key' }, {}, 'invalid_dpop_proof'],
    ['that has a proof but is not bound', {}, { dpop }, 'invalid_dpop_proof'],
    ['that is a bearer where DPoP is required', {}, { dpopRequired: true }, 'invalid_dpop_proof'],
    ['for control, even when no scope is required', control, { scopes: [] }, 'insufficient_scope'],
  ];
  for (const [name, session, options, code] of refusals) {
    it(`refuses a token ${name}`, async () => {
      expect(await failureOf(verifier.verify(gateway.issue(session), options))).to.include({
        code,
      });
    });
  }

  it('keeps its own expectations when a call leaves them undefined', async () => {
    const strict = new ExecutionSessionVerifier({ ...gateway.access, taskId: 'other' });
    const error = await failureOf(strict.verify(gateway.issue(), { taskId: undefined }));
    expect(error).to.include({ code: 'wrong_task' });
  });

  it('does not pass other kinds of credential on to the gateway', async () => {
    const asked = gateway.requests.length;
    expect(await failureOf(verifier.verify('wusu_key'))).to.include({ code: 'invalid_token' });
    expect(gateway.requests).to.have.length(asked);
  });

  const faults: Record<string, (response: ServerResponse) => void> = {
    'is silent': () => {},
    'stalls in the body': (response) => response.write('{"active":true'),
    'drops the connection': (response) => response.destroy(),
    fails: (response) => response.writeHead(503).end(JSON.stringify(claims())),
    'answers HTML': (response) => response.end('<html>'),
    'answers nothing': (response) => response.end(),
    'answers without claims': (response) => response.end('{"active":true}'),
    'is only truthy': (response) => response.end(JSON.stringify({ ...claims(), active: 'false' })),
  };
  for (const [name, fault] of Object.entries(faults)) {
    it(`fails closed when the gateway ${name}`, async () => {
      const hasty = new ExecutionSessionVerifier({ ...gateway.access, timeoutMs: 100 });
      const error = await failureOf(hasty.verify(gateway.issue(fault)));
      expect(error).to.include({ code: 'verification_unavailable', status: 503 });
    });
  }

  it('carries no token to the target of a redirect', async () => {
    let calls = 0;
    const other = await listen((_, response) => response.end(JSON.stringify({ calls: ++calls })));
    const token = gateway.issue((response) =>
      response.writeHead(307, { location: other.url }).end(),
    );
    const error = await failureOf(verifier.verify(token)).finally(() => other.close());
    expect(error).to.include({ status: 503 });
    expect(calls).to.equal(0);
  });

  it('says when its own key is the trouble', async () => {
    const token = gateway.issue((response) => response.writeHead(401).end('{"detail":"No."}'));
    expect((await failureOf(verifier.verify(token))).message).to.include('own API key');
  });

  it('pulls in no server code', async () => {
    const { metafile } = await build({
      entryPoints: ['src/verifier/index.ts', 'src/client/index.ts'],
      bundle: true,
      packages: 'external',
      platform: 'node',
      outdir: 'unused',
      write: false,
      metafile: true,
    });
    const files = Object.keys(metafile.inputs);
    const packages = Object.values(metafile.outputs).flatMap(({ imports }) => imports);
    expect(files.filter((file) => !/^src\/(verifier|client)\//.test(file))).to.have.members([
      'src/json.ts',
      'src/errors.ts',
    ]);
    expect(['express', 'jose', '@a2a-js']).to.include.members(
      packages
        .map(({ path }) => path.replace(/\/.*/, ''))
        .filter((path) => !path.startsWith('node:')),
    );
  });
});
