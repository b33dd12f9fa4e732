import type { Tool } from '@modelcontextprotocol/sdk/types.js';
import type { McpAddress, McpServer, Profile, Resource, Skill } from '../../manifests/profile.js';
import type { Listing } from './listing.js';

/** What stands behind one skill: a tool, or else a resource. */
export interface SkillRoute {
  skillId: string;
  server?: string;
  tool?: string;
  uri?: string;
  /** The server says that a second call does no further harm. */
  repeatable?: boolean;
  /** The tool can only run as one of MCP's own tasks. */
  asTask?: boolean;
}

/** Which server answers for what. */
export interface Link {
  skills: SkillRoute[];
  /** With `isPrefix`, the fixed start of a template. */
  resources: { uri: string; server: string; isPrefix?: boolean }[];
  prompts: { name: string; server: string; prompt: string }[];
}

export interface ListedServer extends Listing {
  server: McpServer;
}

interface Offer {
  skill: Skill;
  route: SkillRoute;
}

/** Joins what a manifest declares with what its servers list. */
export function catalog(
  profile: Profile,
  options: { listed: ListedServer[]; mapping: McpAddress | undefined; prefixed: boolean },
): { profile: Profile; link: Link; warnings: string[] } {
  const { listed, mapping, prefixed } = options;
  const nameOf = ({ name }: McpServer, own: string) => (prefixed ? `${name}_${own}` : own);
  const live = listed.flatMap(({ server, tools }) =>
    tools
      .filter(({ name }) => server.tools?.includes(name) ?? true)
      .map((tool) => toolOffer(tool, nameOf(server, tool.name), server)),
  );
  const resourceRoutes = listed.flatMap(({ server, resources, resourceTemplates }) => [
    ...resources.map(({ uri }) => ({ uri, server: server.name })),
    ...resourceTemplates.map(({ uriTemplate }) => ({
      uri: uriTemplate.replace(/\{.*/s, ''),
      server: server.name,
      isPrefix: true,
    })),
  ]);
  const prompts = listed.flatMap(({ server, prompts }) =>
    prompts.map((prompt) => ({ prompt, server: server.name, name: nameOf(server, prompt.name) })),
  );

  const warnings = listed.flatMap((listing) => listing.warnings);
  const declared = profile.skillsInferred ? [] : profile.skills;
  const matched = declared.flatMap((skill) => {
    const offer = declaredOffer(skill, { live, mapping, resourceRoutes });
    if (!offer)
      warnings.push(`The skill ${skill.id} is left out: no tool or resource is behind it.`);
    return offer ?? [];
  });
  const named = mapping?.tools?.map(({ name }) => name) ?? [];
  // A manifest that only fronts several servers describes itself, not their tools.
  const fronts = prefixed && matched.length === 0 && !declared.some((skill) => skill.mcpTool);
  const unclaimed = live.filter(({ route }) =>
    named.length > 0
      ? named.includes(route.tool ?? '') &&
        !matched.some((offer) => offer.route.tool === route.tool)
      : declared.length === 0 || fronts,
  );
  const offers = uniqueBy([...matched, ...unclaimed], ({ skill }) => skill.id);
  const needsApproval = ({ tool = '' }: SkillRoute) =>
    profile.governance?.approvalTools?.includes(tool);

  return {
    profile: {
      ...profile,
      skills: offers.map(({ skill, route }) =>
        needsApproval(route) ? { ...skill, requiresApproval: true } : skill,
      ),
      skillsInferred: false,
      inputModes: [...new Set(['application/json', ...profile.inputModes])],
      ...resourcesOf(listed, mapping, offers),
      prompts: prompts.map(({ name, prompt }) => {
        const { title, description } = prompt;
        return { name, title, description, arguments: prompt.arguments };
      }),
    },
    link: {
      skills: offers.map(({ route }) => route),
      resources: resourceRoutes,
      prompts: prompts.map(({ name, server, prompt }) => ({ name, server, prompt: prompt.name })),
    },
    warnings,
  };
}

function toolOffer(tool: Tool, id: string, server: McpServer): Offer {
  const { name, annotations, inputSchema, outputSchema } = tool;
  const title = tool.title ?? annotations?.title ?? name;
  return {
    skill: {
      id,
      name: title,
      description: tool.description || title,
      tags: ['mcp'],
      inputSchema,
      outputSchema,
      annotations,
    },
    route: {
      skillId: id,
      server: server.name,
      tool: name,
      repeatable: annotations?.readOnlyHint === true || annotations?.idempotentHint === true,
      asTask: tool.execution?.taskSupport === 'required',
    },
  };
}

function declaredOffer(
  skill: Skill,
  known: { live: Offer[]; mapping: McpAddress | undefined; resourceRoutes: Link['resources'] },
): Offer | undefined {
  const { live, mapping, resourceRoutes } = known;
  const wanted = toolNameOf(skill, mapping);
  const snakeCase = (name = '') => name.replaceAll('-', '_');
  const tool =
    live.find(({ route }) => route.skillId === wanted) ??
    live.find(({ route }) => route.tool === wanted) ??
    live.find(({ route }) => snakeCase(route.tool) === snakeCase(wanted));
  if (tool) {
    const { inputSchema = tool.skill.inputSchema, outputSchema = tool.skill.outputSchema } = skill;
    return {
      skill: { ...skill, inputSchema, outputSchema, annotations: tool.skill.annotations },
      route: { ...tool.route, skillId: skill.id },
    };
  }
  const uri = mapping?.resources?.find(({ capability }) => capability === skill.id)?.uri;
  if (uri === undefined) return undefined;
  const server = serverOfResource(resourceRoutes, uri);
  return { skill, route: { skillId: skill.id, server, uri, repeatable: true } };
}

export function toolNameOf(skill: Skill, mapping: McpAddress | undefined): string {
  const mapped = mapping?.tools?.find(({ capability }) => capability === skill.id);
  return skill.mcpTool ?? mapped?.name ?? skill.id;
}

export function serverOfResource(routes: Link['resources'], uri: string): string | undefined {
  const exact = routes.find((route) => !route.isPrefix && route.uri === uri);
  return (exact ?? routes.find((route) => route.isPrefix && uri.startsWith(route.uri)))?.server;
}

/** A manifest that maps resources offers only those. */
function resourcesOf(
  listed: ListedServer[],
  mapping: McpAddress | undefined,
  offers: Offer[],
): Pick<Profile, 'resources' | 'resourceTemplates'> {
  const live = listed
    .flatMap((listing) => listing.resources)
    .map(({ uri, name, title, description, mimeType }): Resource => {
      return { uri, name, title, description, mimeType };
    });
  if (mapping?.resources?.length) {
    const resources = mapping.resources.map(({ uri, capability, ...declared }) => {
      const own = live.find((resource) => resource.uri === uri);
      return {
        uri,
        name: declared.name ?? own?.name ?? uri,
        description: declared.description ?? own?.description,
        mimeType: declared.mimeType ?? own?.mimeType,
        skillId: offers.find(({ skill }) => skill.id === capability)?.skill.id,
      };
    });
    return { resources, resourceTemplates: [] };
  }
  const resourceTemplates = listed
    .flatMap((listing) => listing.resourceTemplates)
    .map(({ uriTemplate, name, title, description, mimeType }) => {
      return { uriTemplate, name, title, description, mimeType };
    });
  return { resources: uniqueBy(live, ({ uri }) => uri), resourceTemplates };
}

function uniqueBy<Item>(items: Item[], keyOf: (item: Item) => string): Item[] {
  const seen = new Set<string>();
  return items.filter((item) => !seen.has(keyOf(item)) && seen.add(keyOf(item)));
}
