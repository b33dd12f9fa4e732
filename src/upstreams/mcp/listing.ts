import {
  ListPromptsResultSchema,
  ListResourcesResultSchema,
  ListResourceTemplatesResultSchema,
  ListToolsResultSchema,
  type Implementation,
  type Prompt,
  type Resource,
  type ResourceTemplate,
  type Tool,
} from '@modelcontextprotocol/sdk/types.js';
import type { z } from 'zod';
import { ProviderError } from '../upstream.js';
import { GATEWAY, type Server } from './server.js';
import type { Session } from './session.js';
import { SessionExpired } from './wire.js';

const LIST_TIMEOUT_MS = 30_000;
const MAX_PAGES = 1000;
const MAX_READINGS = 3;

/** Everything that one MCP server says it offers. */
export interface Listing {
  info: Implementation | undefined;
  tools: Tool[];
  resources: Resource[];
  resourceTemplates: ResourceTemplate[];
  prompts: Prompt[];
  warnings: string[];
}

type ListMethod = `${'tools' | 'resources' | 'resources/templates' | 'prompts'}/list`;

/** Each list is held to `maxBytes`: too many tools are an error, and other lists are cut short. */
export async function readListing(server: Server, maxBytes: number): Promise<Listing> {
  const read = () => server.use(GATEWAY, {}, (session) => settledList(session, maxBytes));
  return read().catch((error: unknown) => {
    if (error instanceof SessionExpired) return read();
    throw error;
  });
}

/** A change during the reading may be missing from it, and no upstream need be there to hear of it. */
async function settledList(session: Session, maxBytes: number): Promise<Listing> {
  for (let readings = 1; ; readings++) {
    const before = session.listChanges;
    const listing = await list(session, maxBytes);
    if (session.listChanges === before || readings === MAX_READINGS) return listing;
  }
}

async function list(session: Session, maxBytes: number): Promise<Listing> {
  const { info, capabilities: offers } = session.greeting;
  const listing: Listing = {
    info,
    tools: [],
    resources: [],
    resourceTemplates: [],
    prompts: [],
    warnings: [],
  };

  async function follow<Page extends { nextCursor?: string }>(
    method: ListMethod,
    schema: z.ZodType<Page>,
    keep: (page: Page) => unknown,
  ): Promise<void> {
    let cursor: string | undefined;
    let bytes = 0;
    for (let pages = 0; pages < MAX_PAGES; pages++) {
      const request = { method, params: cursor === undefined ? {} : { cursor } };
      const page = await session.request(request, schema, { timeoutMs: LIST_TIMEOUT_MS });
      bytes += JSON.stringify(page).length;
      if (bytes > maxBytes) break;
      keep(page);
      if (!page.nextCursor) return;
      cursor = page.nextCursor;
    }
    const limit = `maxManifestBytes (${maxBytes} bytes) or ${MAX_PAGES} pages`;
    throw new ProviderError('provider_invalid_response', `${method} is longer than ${limit}.`);
  }
  const warn = (error: ProviderError) => {
    if (!error.message.includes('-32601')) listing.warnings.push(error.message);
  };

  const { tools, resources, resourceTemplates, prompts } = listing;
  if (offers.tools) {
    await follow('tools/list', ListToolsResultSchema, (page) => tools.push(...page.tools));
  }
  if (offers.resources) {
    await follow('resources/list', ListResourcesResultSchema, (page) =>
      resources.push(...page.resources),
    ).catch(warn);
    await follow('resources/templates/list', ListResourceTemplatesResultSchema, (page) =>
      resourceTemplates.push(...page.resourceTemplates),
    ).catch(warn);
  }
  if (offers.prompts) {
    await follow('prompts/list', ListPromptsResultSchema, (page) =>
      prompts.push(...page.prompts),
    ).catch(warn);
  }
  return listing;
}
