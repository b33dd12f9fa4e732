import { pipeline } from 'node:stream/promises';
import { AuditEntry } from '../../audit/entry.js';
import { AuditFilters, readTrail } from '../../audit/reader.js';
import { assertHolds } from '../../identity/principal.js';
import { fields, isoTime } from '../../schema.js';
import { jsonRoute, PAGE_FIELDS, pageOf, type Edge } from '../json-route.js';
import type { Route } from '../route.js';

const READ_AUDIT = 'read:audit';
const JSON_LINES = 'application/jsonl';
const EXPORT_PAGE = 2000;
const TrailQuery = fields({ ...AuditFilters.properties, ...PAGE_FIELDS });

export function auditRoutes(edge: Edge): Route[] {
  const tag = 'Audit';
  return [
    jsonRoute(edge, {
      method: 'get',
      path: '/api/audit',
      summary: 'Read the audit trail, newest first (admin, or the scope read:audit)',
      tag,
      query: TrailQuery,
      response: pageOf(AuditEntry),
      async handle({ caller, query }) {
        assertHolds(caller, READ_AUDIT);
        return readTrail(edge, query);
      },
    }),
    jsonRoute(edge, {
      method: 'get',
      path: '/api/me/audit',
      summary: 'Read the audit entries of what you did yourself, newest first',
      tag,
      query: TrailQuery,
      response: pageOf(AuditEntry),
      handle: ({ caller, query }) => readTrail(edge, query, caller.id),
    }),
    jsonRoute(edge, {
      method: 'get',
      path: '/api/audit/export',
      summary: 'Export the audit trail as JSON Lines, oldest first',
      tag,
      query: fields(AuditFilters.properties),
      response: AuditEntry,
      responseType: JSON_LINES,
      async handle({ caller, query, response }) {
        assertHolds(caller, READ_AUDIT);
        // Without an end, the export of a busy gateway would chase new entries for ever.
        const to = isoTime(edge.now());
        const filters = { order: 'asc', to, ...query, limit: EXPORT_PAGE } as const;
        let page = await readTrail(edge, filters);
        response.writeHead(200, {
          'Content-Type': JSON_LINES,
          'Content-Disposition': 'attachment; filename="audit.jsonl"',
          'Cache-Control': 'no-store',
          'X-Content-Type-Options': 'nosniff',
        });
        async function* lines() {
          for (;;) {
            yield page.items.map((entry) => `${JSON.stringify(entry)}\n`).join('');
            if (page.nextCursor === null) return;
            page = await readTrail(edge, { ...filters, cursor: page.nextCursor });
          }
        }
        await pipeline(lines, response).catch((error: NodeJS.ErrnoException) => {
          if (error.code !== 'ERR_STREAM_PREMATURE_CLOSE') throw error;
        });
      },
    }),
  ];
}
