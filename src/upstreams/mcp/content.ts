import type {
  CallToolResult,
  ContentBlock,
  ReadResourceResult,
} from '@modelcontextprotocol/sdk/types.js';
import type { Metadata, Part } from '../../a2a/model.js';

/** In a data part's metadata: the text parts beside it already say the same for a reader. */
export const STRUCTURED = 'mcpStructuredContent';

export function resultParts({ content, structuredContent }: CallToolResult): Part[] {
  const parts = content.map(blockPart);
  if (structuredContent) parts.push(structuredPart(structuredContent));
  return parts;
}

export function structuredPart(data: object): Part {
  return { data, mediaType: 'application/json', metadata: { [STRUCTURED]: true } };
}

export function resourcePart(contents: ReadResourceResult['contents'][number]): Part {
  const { uri, mimeType } = contents;
  const body = 'text' in contents ? { text: contents.text } : { raw: contents.blob };
  return { ...body, ...(mimeType && { mediaType: mimeType }), metadata: { uri } };
}

function blockPart(block: ContentBlock): Part {
  const { annotations } = block;
  switch (block.type) {
    case 'text':
      return noted({ text: block.text }, { annotations });
    case 'image':
    case 'audio':
      return noted({ raw: block.data, mediaType: block.mimeType }, { annotations });
    case 'resource':
      return noted(resourcePart(block.resource), { annotations });
    case 'resource_link': {
      const { uri, name, mimeType, title, description } = block;
      const link = { url: uri, filename: name, ...(mimeType && { mediaType: mimeType }) };
      return noted(link, { annotations, title, description });
    }
  }
}

function noted(part: Part, notes: Metadata): Part {
  const given = Object.entries(notes).filter(([, value]) => value !== undefined);
  if (given.length === 0) return part;
  return { ...part, metadata: { ...part.metadata, ...Object.fromEntries(given) } };
}
