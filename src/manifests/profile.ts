import type { AgentExtension } from '../a2a/model.js';

export type ManifestFormat = 'asm' | 'ossa' | 'ossa-legacy' | 'a2a-card';
export type Protocol = 'a2a' | 'mcp' | 'http' | 'workflow';
export type Visibility = 'public' | 'internal' | 'private';
export type JsonSchema = Record<string, unknown>;

export interface Skill {
  id: string;
  name: string;
  description: string;
  tags: string[];
  examples?: string[];
  inputModes?: string[];
  outputModes?: string[];
  inputSchema?: JsonSchema;
  outputSchema?: JsonSchema;
  /** The MCP tool behind this skill, when its name differs from the id. */
  mcpTool?: string;
}

/**
 * What the gateway knows of an agent, whatever format described it. It is plain JSON and holds no
 * address, secret or system prompt, so all of it may be shown to those who may see the agent.
 */
export interface Profile {
  format: ManifestFormat;
  /** The URL-safe id that the manifest suggests. */
  slug: string;
  /** An ASM's own id. */
  sourceId?: string;
  name: string;
  description: string;
  version: string;
  tags: string[];
  categories: string[];
  inputModes: string[];
  outputModes: string[];
  skills: Skill[];
  /** True when the manifest listed no skills, and the one in `skills` came from its description. */
  skillsInferred?: boolean;
  /** The provider's A2A extensions. */
  extensions: AgentExtension[];
  lifecycle: { status: 'active' | 'deprecated' | 'revoked'; message?: string };
  /** The visibility that the manifest asks for. */
  visibility?: Visibility;
}

/** How a manifest says its provider is reached. It is kept encrypted and never published. */
export interface Address {
  protocol: Protocol;
  url?: string;
  /** The A2A version that the manifest declares. */
  a2aVersion?: string;
}
