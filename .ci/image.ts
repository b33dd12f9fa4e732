import { execFileSync, spawn, type ChildProcess } from 'node:child_process';
import { cpSync, mkdirSync, readFileSync } from 'node:fs';
import { basename, dirname, join, posix, resolve } from 'node:path';
import { Copy, DockerfileParser, Env, From, type Instruction } from 'dockerfile-ast';

/** A stage of the Dockerfile, built in a folder that stands for its root. */
export interface Image {
  root: string;
  workdir: string;
  env: Record<string, string>;
  user?: { uid: number; gid: number };
  entrypoint: string[];
  command: string[];
  healthcheck: string[];
}

/** Carries out the Dockerfile's instructions under `folder`, with this machine's Node and tools. */
export function buildImage(folder: string): Image {
  const context = copyContext(join(folder, 'context'));
  const stages = new Map<string | null, Image>();
  let image: Image | undefined;
  const dockerfile = DockerfileParser.parse(readFileSync('Dockerfile', 'utf8'));
  for (const instruction of dockerfile.getInstructions()) {
    console.log(`-- ${instruction.getTextContent().split('\n')[0]}`);
    if (instruction instanceof From) {
      image = baseImage(join(folder, `stage-${stages.size}`));
      stages.set(instruction.getBuildStage(), image);
    } else if (!image) {
      throw new Error('The Dockerfile must start with FROM.');
    } else if (instruction instanceof Copy) {
      const from = instruction.getFromFlag()?.getValue();
      copy(instruction, from ? stages.get(from)!.root : context, image);
    } else if (instruction instanceof Env) {
      setVariables(instruction, image);
    } else {
      apply(instruction, image);
    }
  }
  return image!;
}

/** Starts a process as a container of the image would. */
export function startIn(image: Image, argv: string[], env: Record<string, string>): ChildProcess {
  return spawn(argv[0]!, argv.slice(1), {
    cwd: join(image.root, image.workdir),
    env: { ...image.env, ...env },
    stdio: ['ignore', 'inherit', 'inherit'],
    ...(process.getuid?.() === 0 && image.user),
  });
}

function copyContext(context: string): string {
  const lines = readFileSync('.dockerignore', 'utf8').split('\n');
  const [first, ...rules] = lines.filter((line) => line && !line.startsWith('#'));
  if (first !== '*' || !rules.every((rule) => /^![\w./-]+$/.test(rule))) {
    throw new Error('The replay takes a .dockerignore of "*" and plain exceptions.');
  }
  for (const path of rules.map((rule) => rule.slice(1))) {
    cpSync(path, join(context, path), { recursive: true });
  }
  return context;
}

function baseImage(root: string): Image {
  // A copy, since the image's user may not be able to read this user's Node.
  const bin = join(root, 'usr/local/bin');
  cpSync(process.execPath, join(bin, 'node'));
  const env = { PATH: `${bin}:/usr/bin:/bin` };
  return { root, workdir: '/', env, entrypoint: [], command: [], healthcheck: [] };
}

function copy(instruction: Copy, sourceRoot: string, image: Image): void {
  const sources = instruction.getArguments().map((argument) => argument.getValue());
  const target = sources.pop()!;
  const destination = join(image.root, posix.resolve(image.workdir, target));
  for (const source of sources) {
    const path = target.endsWith('/') ? join(destination, basename(source)) : destination;
    mkdirSync(dirname(path), { recursive: true });
    cpSync(resolve(join(sourceRoot, source)), path, { recursive: true, verbatimSymlinks: true });
  }
}

function setVariables(instruction: Env, { env, root }: Image): void {
  for (const property of instruction.getProperties()) {
    const value = property.getValue() ?? '';
    const rooted = value.startsWith('/') ? root + value : value;
    env[property.getName()] = rooted.replace(/\$(\w+)/g, (_, other: string) => env[other] ?? '');
  }
}

function apply(instruction: Instruction, image: Image): void {
  const text = instruction.getArgumentsContent() ?? '';
  const execForm = (): string[] => JSON.parse(text.slice(text.indexOf('[')));
  switch (instruction.getKeyword()) {
    case 'WORKDIR':
      image.workdir = posix.resolve(image.workdir, text);
      mkdirSync(join(image.root, image.workdir), { recursive: true });
      break;
    case 'RUN':
      if (/(^|\s)\//.test(text)) throw new Error('A replayed RUN may not name an absolute path.');
      execFileSync('sh', ['-c', process.getuid?.() === 0 ? text : `chown() { :; }; ${text}`], {
        cwd: join(image.root, image.workdir),
        env: { ...process.env, ...image.env, PATH: `${image.env.PATH}:${process.env.PATH}` },
        stdio: 'inherit',
      });
      break;
    case 'USER': {
      const [uid = 0, gid = uid] = text.split(':').map(Number);
      image.user = { uid, gid };
      break;
    }
    case 'ENTRYPOINT':
      image.entrypoint = execForm();
      break;
    case 'CMD':
      image.command = execForm();
      break;
    case 'HEALTHCHECK':
      image.healthcheck = execForm();
      break;
    case 'EXPOSE':
    case 'VOLUME':
      break;
    default:
      throw new Error(`The replay does not know ${instruction.getKeyword()}.`);
  }
}
