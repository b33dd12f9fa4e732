import { valueAt } from './pointer.js';
import type { Profile } from './profile.js';

export interface Manual {
  format: 'markdown' | 'html' | 'plaintext';
  content: string;
  /** Where more is written. The gateway never fetches it. */
  url?: string;
}

/** The manual in a manifest's public view, or else the longest description that it has. */
export function manualOf(view: Record<string, unknown>, profile: Profile): Manual {
  const textAt = (pointer: string) => {
    const value = valueAt(view, pointer);
    return typeof value === 'string' && value.trim() !== '' ? value : undefined;
  };
  const content = textAt('/documentation/userManual/content');
  const format = content && textAt('/documentation/userManual/format');
  return {
    format: format === 'html' || format === 'plaintext' ? format : 'markdown',
    content: content ?? textAt('/offer/description') ?? profile.description,
    url: profile.documentationUrl,
  };
}
