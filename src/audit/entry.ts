import { Type, type Static } from '@sinclair/typebox';
import { Actor, type PrincipalType } from '../identity/principal.js';
import { isoTime, Time } from '../schema.js';
import type { IndexEntry } from '../store/store.js';

export const AuditEntry = Type.Object({
  id: Type.String(),
  time: Time,
  type: Type.String(),
  actor: Type.Optional(Type.Object(Actor.properties, { description: 'Absent for the gateway.' })),
  agentId: Type.Optional(Type.String()),
  taskId: Type.Optional(Type.String()),
  rootTaskId: Type.Optional(Type.String()),
  actorChain: Type.Optional(Type.Array(Actor)),
  details: Type.Optional(Type.Record(Type.String(), Type.Unknown())),
  payload: Type.Optional(Type.Unknown({ description: 'Only where a manifest asks for it.' })),
});

export type AuditEntry = Static<typeof AuditEntry>;

/** An entry before it has an id and a time. */
export type Fact = Omit<AuditEntry, 'id' | 'time'>;

/** Ids have one length, and those of one replica sort in the order in which they were made. */
export const ID_LENGTH = 12;

type Stored = [
  type: string,
  actor?: string | null,
  agentId?: string | null,
  taskId?: string | null,
  /** 1 stands for the actor alone. */
  actorChain?: string[] | 1 | null,
  details?: Fact['details'] | null,
  rootTaskId?: string | null,
  hasPayload?: 1 | null,
];

const TYPE_MARKS: Record<PrincipalType, string> = { user: 'u', agent: 'a', admin: '!' };
const mark = ({ type, id }: Actor) => TYPE_MARKS[type] + id;
const unmark = (text: string): Actor => ({
  type: text[0] === 'u' ? 'user' : text[0] === 'a' ? 'agent' : 'admin',
  id: text.slice(1),
});

/** The trail outlives all else in a busy store, so an entry is only its id and a bare array. */
export function encode(id: string, fact: Fact): string {
  const { actor, taskId, actorChain, rootTaskId, details } = fact;
  const isActorAlone = actorChain?.length === 1 && actorChain[0]?.id === actor?.id;
  const stored: Stored = [
    fact.type,
    actor && mark(actor),
    fact.agentId,
    taskId,
    isActorAlone ? 1 : actorChain?.map(mark),
    details && Object.values(details).some((value) => value !== undefined) ? details : undefined,
    rootTaskId === taskId ? undefined : rootTaskId,
    fact.payload === undefined ? undefined : 1,
  ];
  return id + JSON.stringify(stored.slice(0, stored.findLastIndex(Boolean) + 1));
}

export function decode({ member, score }: IndexEntry): { entry: AuditEntry; hasPayload: boolean } {
  const [type, actor, agentId, taskId, chain, details, rootTaskId, hasPayload] = JSON.parse(
    member.slice(ID_LENGTH),
  ) as Stored;
  const entry: AuditEntry = {
    id: member.slice(0, ID_LENGTH),
    time: isoTime(score),
    type,
    actor: actor ? unmark(actor) : undefined,
    agentId: agentId ?? undefined,
    taskId: taskId ?? undefined,
    rootTaskId: rootTaskId ?? taskId ?? undefined,
    actorChain: (chain === 1 ? [actor ?? ''] : chain)?.map(unmark),
    details: details ?? undefined,
  };
  return { entry, hasPayload: hasPayload === 1 };
}
