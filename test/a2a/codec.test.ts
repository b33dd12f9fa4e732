import { expect } from 'chai';
import fc from 'fast-check';
import { codecFor } from '../../src/a2a/codec.js';
import { TaskState } from '../../src/a2a/model.js';
import { LegateError } from '../../src/errors.js';

const v1 = codecFor('1.0');
const v03 = codecFor('0.3');
const message = { messageId: 'm', role: 'ROLE_USER', parts: [{ text: 'hi' }] };
const legacyMessage = { messageId: 'm', role: 'user', parts: [{ kind: 'text', text: 'hi' }] };
const overWire = (value) => JSON.parse(JSON.stringify(value));

function refusedField(read) {
  try {
    read();
  } catch (error) {
    expect(error).to.be.instanceOf(LegateError);
    expect(error.message.startsWith(error.details.field), error.message).to.equal(true);
    return error.details.field;
  }
  return expect.fail('it was accepted');
}

describe('reading a caller', () => {
  it('takes every spelling that ProtoJSON allows, and drops what is unset or unknown', () => {
    const request = v1.readSendRequest({
      tenant: '',
      message: {
        message_id: 'm',
        role: 1,
        taskId: '',
        contextId: null,
        novelty: true,
        parts: [{ text: '', data: null }, { data: null }, { raw: 'aGk', media_type: 'a/b' }],
      },
      configuration: { history_length: '0', return_immediately: true },
    });
    expect(request).to.deep.equal({
      message: {
        messageId: 'm',
        role: 'ROLE_USER',
        parts: [{ text: '' }, { data: null }, { raw: 'aGk', mediaType: 'a/b' }],
      },
      configuration: { historyLength: 0, returnImmediately: true },
    });
  });

  it('leaves data and metadata untouched and uncopied', () => {
    const data = { snake_case: null, empty: '' };
    const request = v1.readSendRequest({
      message: { ...message, parts: [{ data }] },
      metadata: data,
    });
    expect(request.message.parts[0].data).to.equal(data);
    expect(request.metadata).to.equal(data);
  });

  for (const [codec, base, change, field] of [
    [v1, message, { parts: [] }, 'message.parts'],
    [v1, message, { parts: [{}] }, 'message.parts.0'],
    [v1, message, { parts: [{ text: 'a', url: 'b' }] }, 'message.parts.0'],
    [v1, message, { parts: [{ raw: 'not base64!' }] }, 'message.parts.0.raw'],
    [v1, message, { parts: [{ text: 'a', media_type: 1 }] }, 'message.parts.0.media_type'],
    [v1, message, { role: 'user' }, 'message.role'],
    [v1, message, { role: 0 }, 'message.role'],
    [v1, message, { messageId: '' }, 'message.messageId'],
    [v1, message, { metadata: [] }, 'message.metadata'],
    [v03, legacyMessage, { role: 'ROLE_USER' }, 'message.role'],
    [v03, legacyMessage, { parts: [{ kind: 'video' }] }, 'message.parts.0.kind'],
    [v03, legacyMessage, { parts: [{ kind: 'file' }] }, 'message.parts.0.file'],
    [v03, legacyMessage, { parts: [{ kind: 'file', file: {} }] }, 'message.parts.0.file'],
    [v03, legacyMessage, { parts: [{ kind: 'data', data: 1 }] }, 'message.parts.0.data'],
  ] as const) {
    it(`names ${field} in ${JSON.stringify(change)}`, () => {
      const read = () => codec.readSendRequest({ message: { ...base, ...change } });
      expect(refusedField(read)).to.equal(field);
    });
  }

  it('refuses a webhook token that could not travel in a header', () => {
    const config = { taskId: 't', url: 'http://127.0.0.1/', token: 'a\r\nX: b' };
    expect(refusedField(() => v1.readPushConfig(config))).to.equal('token');
  });

  it('blocks a 0.3 caller unless it says otherwise', () => {
    const immediate = (configuration) =>
      v03.readSendRequest({ message: legacyMessage, configuration }).configuration
        .returnImmediately;
    expect(immediate({ historyLength: 1 })).to.equal(undefined);
    expect(immediate({ blocking: true })).to.equal(undefined);
    expect(immediate({ blocking: false })).to.equal(true);
  });
});

describe('reading a provider', () => {
  it('forgives missing kinds, ids and roles, a British state and a local timestamp', () => {
    const { task } = v03.readEvent({
      id: 't',
      artifacts: null,
      status: {
        state: 'cancelled',
        timestamp: '2026-01-02T03:04:05.678901',
        message: { parts: [{ type: 'text', text: 'stopped' }] },
      },
    });
    expect(task.status).to.include({
      state: TaskState.canceled,
      timestamp: '2026-01-02T03:04:05.678Z',
    });
    expect(task.status.message).to.deep.include({
      role: 'ROLE_AGENT',
      parts: [{ text: 'stopped' }],
    });
    expect(task.status.message.messageId).to.have.length(36);
  });

  it('reads an unspecified state as working, and refuses an invented one', () => {
    expect(v1.readTask({ id: 't', status: {} }).status.state).to.equal(TaskState.working);
    expect(v03.readTask({ id: 't', status: { state: 'unknown' } }).status.state).to.equal(
      TaskState.working,
    );
    const invented = () => v1.readTask({ id: 't', status: { state: 'pondering' } });
    expect(refusedField(invented)).to.equal('status.state');
  });

  it('refuses what is no event', () => {
    expect(refusedField(() => v1.readEvent({ ok: true }))).to.equal('The result');
    expect(refusedField(() => v03.readEvent({ kind: 'poem' }))).to.equal('kind');
    expect(refusedField(() => v03.readEvent('ok'))).to.equal('The result');
  });
});

describe('translating through 0.3', () => {
  it('ends a stream with `final` by its position, not by the state', () => {
    const status = { state: TaskState.inputRequired };
    const event = { statusUpdate: { taskId: 't', contextId: 'c', status } };
    expect(v03.writeEvent(event, true).final).to.equal(true);
    expect(v03.writeEvent(event, false).final).to.equal(false);
  });

  it('always tells a provider whether to block', () => {
    expect(v03.writeSendRequest({ message }).configuration.blocking).to.equal(true);
  });

  it('gives back every kind of part unchanged', () => {
    const name = fc.string({ minLength: 1 });
    const json = fc.jsonValue({ maxDepth: 2 }).map(overWire);
    const raw = fc.uint8Array().map((bytes) => Buffer.from(bytes).toString('base64'));
    const part = fc.oneof(
      fc.record({ text: fc.string({ unit: 'binary' }), metadata: fc.record({ note: json }) }),
      fc.record({ raw, filename: name, mediaType: name }),
      fc.record({ url: name }),
      fc.record({ data: json }),
    );
    const roundTrips = fc.property(fc.array(part, { minLength: 1 }), (parts) => {
      const said = { ...message, parts };
      const status = { state: TaskState.working, message: said };
      const artifact = { artifactId: 'a', parts };
      const ids = { taskId: 't', contextId: 'c' };
      for (const event of [
        { message: said },
        { task: { id: 't', contextId: 'c', status, history: [said], artifacts: [artifact] } },
        { statusUpdate: { ...ids, status } },
        { artifactUpdate: { ...ids, artifact, append: true, lastChunk: true } },
      ]) {
        expect(v03.readEvent(overWire(v03.writeEvent(event, false)))).to.deep.equal(
          overWire(event),
        );
      }
    });
    fc.assert(roundTrips, { seed: 7, numRuns: 100 });
  });
});
