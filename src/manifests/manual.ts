import { valueAt } from './problem.js';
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
  const url = profile.documentationUrl;
  const content = textAt('/documentation/userManual/content');
  if (content === undefined) {
    return {
      format: 'markdown',
      content: textAt('/offer/description') ?? profile.description,
      url,
    };
  }
  const format = textAt('/documentation/userManual/format');
  return {
    format: format === 'html' || format === 'plaintext' ? format : 'markdown',
    content,
    url,
  };
}
