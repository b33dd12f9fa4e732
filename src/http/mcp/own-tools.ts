import type { Tool } from '@modelcontextprotocol/sdk/types.js';
import { Type } from '@sinclair/typebox';
import { fields } from '../../schema.js';
import { validator } from '../../validation.js';

const anyObject = (description: string) =>
  Type.Optional(
    Type.Unsafe<Record<string, unknown>>({
      type: 'object',
      additionalProperties: true,
      description,
    }),
  );

const ResumeArguments = fields({
  taskId: Type.String({ description: 'The task that an earlier call named.' }),
  answer: Type.Optional(Type.String({ description: 'The answer to its question, in words.' })),
  data: anyObject('The answer, when the question came with a schema.'),
  cancel: Type.Optional(Type.Boolean({ description: 'True to give the task up.' })),
});

const SearchArguments = fields({
  query: Type.String({ maxLength: 500, description: 'Words for what you want done.' }),
  limit: Type.Optional(Type.Integer({ minimum: 1, maximum: 50, default: 10 })),
});

const CallArguments = fields({
  name: Type.String({ description: 'The name of a tool that the search gave.' }),
  arguments: anyObject('As the tool’s inputSchema asks.'),
});

export const checkResume = validator(ResumeArguments);
export const checkSearch = validator(SearchArguments);
export const checkCall = validator(CallArguments);

export const RESUME_TOOL: Tool = {
  name: 'legate_resume',
  title: 'Resume a task',
  description:
    'Continues a call that returned a taskId in place of its result. Give the answer to the ' +
    'agent’s question, or only the taskId to fetch the result of a task that had to wait.',
  inputSchema: ResumeArguments,
};

export const SEARCH_TOOL: Tool = {
  name: 'legate_search_tools',
  title: 'Search for tools',
  description:
    'Finds tools among more than can be listed, and gives their names and input schemas. ' +
    'Run one with legate_call_tool.',
  inputSchema: SearchArguments,
  annotations: { readOnlyHint: true },
};

export const CALL_TOOL: Tool = {
  name: 'legate_call_tool',
  title: 'Call a tool',
  description: 'Runs a tool that legate_search_tools found.',
  inputSchema: CallArguments,
};

export const OWN_NAMES = [RESUME_TOOL, SEARCH_TOOL, CALL_TOOL].map(({ name }) => name);
