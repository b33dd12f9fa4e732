import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect } from 'chai';
import { pino } from 'pino';
import { traceExportOf } from '../../src/telemetry/trace-export.js';
import { temporaryFolder } from '../support/machine.js';

const PROGRAM = `
  import { writeFileSync } from 'node:fs';
  import { createRequire } from 'node:module';
  import { createGateway } from './src/gateway.js';
  const loaded = (name) => Object.keys(createRequire(import.meta.url).cache).some((path) => path.includes(name));
  const libraries = ['@opentelemetry', 'cedar-wasm', 'node_modules/yaml'];
  const [, dataDir, policiesDir] = process.argv;
  const gateway = await createGateway({ port: 0, dataDir, policiesDir, env: {} });
  await fetch(gateway.url + '/metrics', { headers: { authorization: 'Bearer ' + gateway.adminKey } });
  const before = libraries.map(loaded);
  await gateway.close();
  writeFileSync(policiesDir + '/a.cedar', 'permit (principal, action, resource);');
  await createGateway({ port: 0, dataDir, policiesDir, env: { OTEL_TRACES_EXPORTER: 'console' } });
  console.error(JSON.stringify([before, libraries.map(loaded)]));
  process.exit();
`;

describe('switching tracing on', () => {
  it('loads neither OpenTelemetry, Cedar nor YAML until they are asked for, and loses no log line at exit', async () => {
    const folders = [temporaryFolder(), temporaryFolder()];
    const args = ['--import=tsx/esm', '--input-type=module', '-e', PROGRAM, ...folders];
    const { stdout, stderr } = await promisify(execFile)(process.execPath, args);
    expect(stderr).to.include('[[false,false,false],[true,true,false]]');
    expect(stdout.match(/Legate is ready/g)).to.have.length(2);
  });

  const endpoint = { OTEL_EXPORTER_OTLP_ENDPOINT: 'http://127.0.0.1:4318' };
  const cases: [NodeJS.ProcessEnv, string | undefined, RegExp?][] = [
    [{ OTEL_SERVICE_NAME: 'legate' }, undefined],
    [endpoint, 'http/protobuf'],
    [
      { OTEL_TRACES_EXPORTER: 'otlp', OTEL_EXPORTER_OTLP_TRACES_PROTOCOL: 'http/json' },
      'http/json',
    ],
    [{ ...endpoint, OTEL_SDK_DISABLED: 'TRUE' }, undefined],
    [{ ...endpoint, OTEL_TRACES_EXPORTER: 'none' }, undefined],
    [{ ...endpoint, OTEL_EXPORTER_OTLP_PROTOCOL: 'grpc' }, undefined, /PROTOCOL must be/],
    [{ OTEL_TRACES_EXPORTER: 'zipkin' }, undefined, /EXPORTER must be/],
    [{ OTEL_EXPORTER_OTLP_ENDPOINT: 'collector:4318' }, undefined, /http or https URL/],
  ];
  for (const [env, expected, warning = /^$/] of cases) {
    it(`reads ${JSON.stringify(env)} as ${expected ?? 'off'}`, () => {
      let logged = '';
      const logger = pino({}, { write: (line) => (logged += line) });
      expect(traceExportOf(env, logger)).to.equal(expected);
      expect(logged).to.match(warning);
    });
  }
});
