import { readdir, readFile, stat } from 'node:fs/promises';
import path from 'node:path';

export interface PolicyFile {
  /** The path within the folder. */
  file: string;
  text: string;
}

/** The `.cedar` files below a folder, in order. Hidden ones, such as a volume's own, are skipped. */
export async function readPolicyFiles(folder: string, within = ''): Promise<PolicyFile[]> {
  const files: PolicyFile[] = [];
  for (const name of (await readdir(path.join(folder, within))).sort()) {
    if (name.startsWith('.')) continue;
    const file = path.posix.join(within, name);
    const location = path.join(folder, file);
    if (name.endsWith('.cedar')) files.push({ file, text: await readFile(location, 'utf8') });
    else if ((await stat(location)).isDirectory())
      files.push(...(await readPolicyFiles(folder, file)));
  }
  return files;
}
