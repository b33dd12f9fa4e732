import { STATUS_CODES } from 'node:http';
import { Type, type TSchema } from '@sinclair/typebox';
import { ERROR_STATUS } from '../errors.js';
import { oneOf } from '../schema.js';
import { VERSION } from '../version.js';
import { sendJson } from './problem.js';
import type { Route } from './route.js';

const PATH_PARAMETER = /\{(\w+)(\*?)\}/g;
const JSON_TYPE = 'application/json';

const Problem = Type.Object({
  type: Type.String(),
  title: Type.String(),
  status: Type.Integer(),
  code: oneOf(Object.keys(ERROR_STATUS)),
  fault: oneOf(['caller', 'provider', 'gateway']),
  detail: Type.String(),
});

const COMPONENTS = {
  schemas: { Problem },
  responses: {
    Error: {
      description: 'A problem document. A2A, MCP and OAuth routes answer in their own protocols.',
      content: {
        'application/problem+json': { schema: { $ref: '#/components/schemas/Problem' } },
        [JSON_TYPE]: { schema: { type: 'object' } },
      },
    },
  },
  securitySchemes: {
    bearer: {
      type: 'http',
      scheme: 'bearer',
      description: 'An API key. Routes of a task also take its token with the audience "gateway".',
    },
  },
};

/** The table is read at the first request, when every feature has added its routes. */
export function openApiRoute(site: { routes: Route[]; publicUrl: string }): Route {
  let document: object | undefined;
  return {
    method: 'get',
    path: '/openapi.json',
    summary: 'Read this API reference',
    tag: 'Operations',
    open: true,
    response: Type.Object({ openapi: Type.String() }),
    serve: (_, response) =>
      sendJson(response, 200, (document ??= describeApi(site)), {
        'Access-Control-Allow-Origin': '*',
      }),
  };
}

function describeApi({ routes, publicUrl }: { routes: Route[]; publicUrl: string }): object {
  const paths: Record<string, Record<string, object>> = {};
  for (const route of routes) {
    const item = (paths[route.path.replace(PATH_PARAMETER, '{$1}')] ??= {});
    item[route.method] ??= describeRoute(route);
  }
  return {
    openapi: '3.1.0',
    info: {
      title: 'Legate',
      summary: 'An A2A gateway that lets agents hire agents without sharing keys.',
      version: VERSION,
      license: { name: 'Apache-2.0', identifier: 'Apache-2.0' },
    },
    servers: [{ url: publicUrl }],
    tags: [...new Set(routes.map(({ tag }) => tag))].map((name) => ({ name })),
    security: [{ bearer: [] }],
    paths,
    components: COMPONENTS,
  };
}

function describeRoute(route: Route): object {
  const { summary, tag, body, bodyType, response, responseType, status = 200 } = route;
  const parameters = [...pathParameters(route.path), ...queryParameters(route.query)];
  const content = contentOf(body, bodyType);
  return {
    operationId: operationId(route),
    summary,
    tags: [tag],
    security: route.open ? [{}, { bearer: [] }] : undefined,
    parameters: parameters.length > 0 ? parameters : undefined,
    requestBody: content && { required: !body || body.required?.length > 0, content },
    responses: {
      [status]: {
        description: STATUS_CODES[status],
        content: contentOf(response, responseType),
      },
      default: { $ref: '#/components/responses/Error' },
    },
  };
}

function contentOf(schema: TSchema | undefined, mediaType: string | undefined): object | undefined {
  return schema || mediaType ? { [mediaType ?? JSON_TYPE]: { schema: schema ?? {} } } : undefined;
}

function pathParameters(path: string): object[] {
  return [...path.matchAll(PATH_PARAMETER)].map(([, name, takesRest]) => ({
    name,
    in: 'path',
    required: true,
    description: takesRest ? 'The rest of the path, with its slashes.' : undefined,
    schema: { type: 'string' },
  }));
}

function queryParameters(query: TSchema | undefined): object[] {
  const properties = (query?.properties ?? {}) as Record<string, TSchema>;
  const required = (query?.required ?? []) as string[];
  return Object.entries(properties).map(([name, schema]) => ({
    name,
    in: 'query',
    required: required.includes(name),
    description: schema.description,
    schema,
  }));
}

/** `GET /api/tasks/{id}/tree` is `getApiTasksByIdTree`. */
function operationId({ method, path }: Route): string {
  const words = path.replace(PATH_PARAMETER, 'by $1').match(/[a-z\d]+/gi) ?? ['root'];
  return method + words.map((word) => word.charAt(0).toUpperCase() + word.slice(1)).join('');
}
