import { LegateError } from '../errors.js';
import { assertAdmin, isAdmin, partyOf, type Caller, type Party } from '../identity/principal.js';
import type { Principals } from '../identity/principals.js';
import type { Manifest } from '../manifests/read.js';
import { keyThumbprint, signatureProblem, verifyManifest } from '../manifests/signature.js';
import type { Services } from '../services.js';
import { fromJson, retryOnConflict } from '../store/commits.js';
import type { Write } from '../store/store.js';
import { invalidField } from '../validation.js';
import type { Agent } from './agent.js';
import { ChangeFollower } from './change-follower.js';

declare module '../activity.js' {
  interface Events {
    'signer.pinned': { by: Party; pin: Pin };
    'signer.unpinned': { by: Party; pin: Pin };
  }
}

/** Every owner that has had a pin, scored by its last change. Also the channel of changes. */
const PIN_CHANGES = 'pins:{directory}';
const pinsKey = (ownerId: string) => `pins:{directory}:${ownerId}`;
const MAX_PINS_OF_OWNER = 100;

/** The operator's word that a signing key is an owner's. */
export interface Pin {
  /** RFC 7638. */
  thumbprint: string;
  ownerId: string;
  name?: string;
  createdAt: number;
}

/** The keys whose signatures make an owner's manifests verified. Each replica has a copy. */
export class PinnedKeys {
  /** The operator takes no manifest, and gives no agent a task, without a pinned signature. */
  readonly required: boolean;
  readonly #services: Services;
  readonly #principals: Principals;
  readonly #byOwner = new Map<string, Pin[]>();
  readonly #listeners: (() => void)[] = [];
  readonly #follower: ChangeFollower;

  constructor(services: Services, options: { principals: Principals; required: boolean }) {
    this.#services = services;
    this.#principals = options.principals;
    this.required = options.required;
    this.#follower = new ChangeFollower(services, PIN_CHANGES, async (entries) => {
      await Promise.all(entries.map(({ member }) => this.#read(member)));
      for (const listener of this.#listeners) listener();
    });
  }

  start(): Promise<void> {
    return this.#follower.start();
  }

  stop(): Promise<void> {
    return this.#follower.stop();
  }

  onChange(listener: () => void): void {
    this.#listeners.push(listener);
  }

  verifies({ ownerId, signedBy }: Pick<Agent, 'ownerId' | 'signedBy'>): boolean {
    if (signedBy === undefined) return false;
    return this.#byOwner.get(ownerId)?.some((pin) => pin.thumbprint === signedBy) ?? false;
  }

  /** Says who signed a manifest. Refuses one that was tampered with, or lacks a required signature. */
  async inspect(
    manifest: Manifest,
    ownerId: string,
  ): Promise<{ signedBy?: string; warnings: string[] }> {
    const { format } = manifest.profile;
    const { state, keyThumbprint: signedBy } = await verifyManifest(manifest.document, format);
    if (state === 'invalid') {
      const problem = signatureProblem(manifest);
      const message = `The manifest is refused: its signature ${problem.message}.`;
      throw new LegateError('invalid_manifest', message, { details: { errors: [problem] } });
    }
    if (signedBy === undefined) {
      this.assertOptional();
      // The reader of OSSA has warned of its own unsupported types.
      const isUnread = state === 'unsupported' && format !== 'ossa';
      return { warnings: isUnread ? ['The signature is of a kind that is not verified.'] : [] };
    }
    await this.#read(ownerId);
    if (this.verifies({ ownerId, signedBy })) return { signedBy, warnings: [] };
    const unpinned = `The manifest is signed by the key ${signedBy}, which is not pinned to ${ownerId}`;
    if (this.required) throw new LegateError('forbidden', `${unpinned}. Ask the admin to pin it.`);
    return { signedBy, warnings: [`${unpinned}, so the agent does not count as verified.`] };
  }

  /** For what has no signature. */
  assertOptional(): void {
    if (!this.required) return;
    throw new LegateError(
      'forbidden',
      'This gateway takes only ASM and OSSA manifests signed with a pinned key. See "legate sign".',
    );
  }

  async list(caller: Caller, ownerId: string | undefined): Promise<Pin[]> {
    if (ownerId === undefined && isAdmin(caller)) return [...this.#byOwner.values()].flat();
    return (await this.#read(ownerFor(caller, ownerId))).pins;
  }

  /** Only the admin pins, or else a stolen API key could vouch for the thief's own signature. */
  async pin(caller: Caller, request: { publicKey: string; ownerId?: string; name?: string }) {
    assertAdmin(caller, 'pin a key');
    const { publicKey, ownerId = caller.id, name } = request;
    if (publicKey.includes('PRIVATE KEY')) {
      throw invalidField('publicKey', 'is a private key; send only the public one');
    }
    const thumbprint = await keyThumbprint(publicKey).catch(() => {
      throw invalidField('publicKey', 'must be a public key in PEM form, or Ed25519 in base64');
    });
    const owner = await this.#principals.get(ownerId);
    if (!owner || owner.type === 'agent') {
      throw invalidField('ownerId', 'must name a user or admin');
    }
    const pin: Pin = { thumbprint, ownerId, name, createdAt: this.#services.now() };
    return this.#change(caller, ownerId, (pins) => {
      const others = pins.filter((other) => other.thumbprint !== thumbprint);
      if (others.length < MAX_PINS_OF_OWNER) {
        return { type: 'signer.pinned', pin, pins: [...others, pin] };
      }
      throw new LegateError('conflict', `The owner has ${MAX_PINS_OF_OWNER} pinned keys already.`);
    });
  }

  async unpin(caller: Caller, request: { thumbprint: string; ownerId?: string }): Promise<void> {
    await this.#change(caller, ownerFor(caller, request.ownerId), (pins) => {
      const pin = pins.find(({ thumbprint }) => thumbprint === request.thumbprint);
      if (!pin) throw new LegateError('not_found', 'No such key is pinned to that owner.');
      return { type: 'signer.unpinned', pin, pins: pins.filter((other) => other !== pin) };
    });
  }

  #change(
    caller: Caller,
    ownerId: string,
    decide: (pins: Pin[]) => { type: 'signer.pinned' | 'signer.unpinned'; pin: Pin; pins: Pin[] },
  ): Promise<Pin> {
    const { activity, now } = this.#services;
    const key = pinsKey(ownerId);
    return retryOnConflict(async () => {
      const current = await this.#read(ownerId);
      const { type, pin, pins } = decide(current.pins);
      const writes: Write[] = [
        { op: 'set', key, value: JSON.stringify(pins) },
        { op: 'index', key: PIN_CHANGES, member: ownerId, score: now() },
        { op: 'signal', key: PIN_CHANGES },
      ];
      const { ok } = await activity.commit(
        { expect: [{ key, value: current.raw }], writes },
        { type, by: partyOf(caller), pin },
      );
      if (ok) this.#byOwner.set(ownerId, pins);
      return ok ? pin : undefined;
    });
  }

  async #read(ownerId: string): Promise<{ raw: string | undefined; pins: Pin[] }> {
    const [raw] = await this.#services.store.get([pinsKey(ownerId)]);
    const pins = fromJson<Pin[]>(raw) ?? [];
    if (raw !== undefined) this.#byOwner.set(ownerId, pins);
    return { raw, pins };
  }
}

function ownerFor(caller: Caller, ownerId = caller.id): string {
  if (ownerId !== caller.id) assertAdmin(caller, 'see or unpin another owner’s keys');
  return ownerId;
}
