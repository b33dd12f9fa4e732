import { mkdirSync, writeFileSync } from 'node:fs';
import { join, parse } from 'node:path';
import {
  isInterrupted,
  stateInWords,
  TaskState,
  type Artifact,
  type Part,
  type StreamResponse,
  type Task,
  type TaskStatus,
} from '../a2a/model.js';
import { fileError } from './arguments.js';
import { note, oneLine, print, printable, toJson } from './output.js';

/** How much of an artifact has been printed: characters of text, and parts of other kinds. */
interface Progress {
  characters: number;
  parts: number;
}

/** Prints a turn as it arrives: results on standard output, progress on standard error. */
export class Transcript {
  readonly #saveFolder: string | undefined;
  readonly #printed = new Map<string, Progress>();
  readonly #messageIds = new Set<string>();
  #isMidLine = false;
  #lastArtifactId: string | undefined;

  constructor(options: { saveFolder?: string }) {
    this.#saveFolder = options.saveFolder;
  }

  /** Takes what earlier turns produced as printed already. */
  skip(task: Task): void {
    for (const { artifactId, parts } of task.artifacts ?? []) {
      this.#printed.set(artifactId, sizeOf(parts));
    }
    if (task.status.message) this.#messageIds.add(task.status.message.messageId);
  }

  add(event: StreamResponse): void {
    if ('message' in event) this.#write(event.message.parts);
    else if ('statusUpdate' in event) this.#status(event.statusUpdate.status);
    else if ('task' in event) {
      for (const artifact of event.task.artifacts ?? []) this.#catchUp(artifact);
      this.#status(event.task.status);
    } else {
      const { artifact, append } = event.artifactUpdate;
      if (!append && this.#printed.delete(artifact.artifactId)) this.endLine();
      this.#append(artifact);
    }
  }

  endLine(): void {
    if (this.#isMidLine) print();
    this.#isMidLine = false;
  }

  /** A snapshot repeats what the stream gave before it broke. */
  #catchUp({ artifactId, parts }: Artifact): void {
    const skip = { characters: 0, parts: 0, ...this.#printed.get(artifactId) };
    const unseen = parts.flatMap((part): Part[] => {
      if (part.text === undefined) return skip.parts-- > 0 ? [] : [part];
      const text = part.text.slice(Math.max(skip.characters, 0));
      skip.characters -= part.text.length;
      return text ? [{ text }] : [];
    });
    if (unseen.length > 0) this.#append({ artifactId, parts: unseen });
  }

  #append({ artifactId, parts }: Artifact): void {
    if (artifactId !== this.#lastArtifactId) this.endLine();
    this.#lastArtifactId = artifactId;
    this.#printed.set(artifactId, sizeOf(parts, this.#printed.get(artifactId)));
    this.#write(parts);
  }

  #status({ state, message }: TaskStatus): void {
    if (!message || this.#messageIds.has(message.messageId)) return;
    this.#messageIds.add(message.messageId);
    if (isInterrupted(state) || (state === TaskState.completed && this.#printed.size === 0)) {
      this.endLine();
      return this.#write(message.parts);
    }
    // Piped output stays exactly the agent's text.
    if (process.stdout.isTTY) this.endLine();
    const words = message.parts.map((part) => part.text ?? JSON.stringify(part.data) ?? '');
    note(`[${stateInWords(state)}] ${oneLine(words.join(' '))}`);
  }

  #write(parts: Part[]): void {
    for (const part of parts) {
      if (part.text === undefined) {
        this.endLine();
        if (part.raw !== undefined) this.#file(part, Buffer.from(part.raw, 'base64'));
        else print(part.url ?? toJson(part.data));
      } else if (part.text !== '') {
        process.stdout.write(printable(part.text));
        this.#isMidLine = !part.text.endsWith('\n');
      }
    }
  }

  #file({ filename = 'file' }: Part, bytes: Buffer): void {
    const label = `[file] ${oneLine(filename, 100)}, ${bytes.length} bytes`;
    if (!this.#saveFolder) return note(`${label}; add --save <folder> to keep files`);
    note(`${label}, saved as ${save(this.#saveFolder, filename, bytes)}`);
  }
}

function sizeOf(parts: Part[], before: Progress = { characters: 0, parts: 0 }): Progress {
  return {
    characters: parts.reduce((sum, part) => sum + (part.text?.length ?? 0), before.characters),
    parts: before.parts + parts.filter((part) => part.text === undefined).length,
  };
}

/** The agent chose the name, so it may not leave the folder, hide, or replace a file. */
function save(folder: string, filename: string, bytes: Buffer): string {
  const plain = parse(filename).base.replace(/[^\p{L}\p{N}._-]/gu, '_');
  const { name, ext } = parse(plain.slice(-60).replace(/^[.-]+/, '') || 'file');
  mkdirSync(folder, { recursive: true });
  for (let copy = 1; ; copy++) {
    const path = join(folder, copy === 1 ? name + ext : `${name}-${copy}${ext}`);
    try {
      writeFileSync(path, bytes, { flag: 'wx' });
      return path;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw fileError('write', path, error);
    }
  }
}
