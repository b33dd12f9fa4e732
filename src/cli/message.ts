import { randomUUID } from 'node:crypto';
import { basename } from 'node:path';
import type { Message, Part } from '../a2a/model.js';
import { readInput } from './arguments.js';
import { usageError } from './exit.js';

export interface MessageOptions {
  data?: string[];
  file?: string[];
  skill?: string;
  task?: string;
  context?: string;
}

/** The message that a command line describes. */
export async function composeMessage(words: string[], options: MessageOptions): Promise<Message> {
  const given = words.join(' ');
  const text = given === '-' ? (await readInput('-')).toString() : given;
  const parts: Part[] = [
    ...(text ? [{ text }] : []),
    ...(await Promise.all((options.data ?? []).map(dataPart))),
    ...(await Promise.all((options.file ?? []).map(filePart))),
  ];
  if (parts.length === 0) {
    throw usageError('There is nothing to send: give text, --data or --file.');
  }
  return {
    messageId: randomUUID(),
    role: 'ROLE_USER',
    parts,
    taskId: options.task,
    contextId: options.context,
    metadata: options.skill ? { skillId: options.skill } : undefined,
  };
}

async function dataPart(value: string): Promise<Part> {
  const json = value.startsWith('@')
    ? new TextDecoder().decode(await readInput(value.slice(1)))
    : value;
  try {
    return { data: JSON.parse(json) };
  } catch (error) {
    throw usageError(`--data takes JSON or @file: ${(error as Error).message}.`);
  }
}

async function filePart(path: string): Promise<Part> {
  const [bytes, { lookup }] = await Promise.all([readInput(path), import('mime-types')]);
  const mediaType = lookup(path) || 'application/octet-stream';
  return { raw: bytes.toString('base64'), filename: basename(path), mediaType };
}
