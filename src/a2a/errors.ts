import type { ErrorCode } from '../errors.js';

/** The JSON-RPC codes on which the gateway acts, at its edge or as a client. */
export const RpcCode = {
  taskNotFound: -32001,
  unsupportedOperation: -32004,
  versionNotSupported: -32009,
  invalidRequest: -32600,
  methodNotFound: -32601,
  invalidParams: -32602,
  internal: -32603,
  parse: -32700,
} as const;

/** The errors that the specification names, with their JSON-RPC codes and `ErrorInfo` reasons. */
export const A2A_ERRORS: { code: ErrorCode; rpcCode: number; reason: string }[] = [
  { code: 'task_not_found', rpcCode: -32001, reason: 'TASK_NOT_FOUND' },
  { code: 'task_not_cancelable', rpcCode: -32002, reason: 'TASK_NOT_CANCELABLE' },
  { code: 'push_not_supported', rpcCode: -32003, reason: 'PUSH_NOTIFICATION_NOT_SUPPORTED' },
  { code: 'unsupported_operation', rpcCode: -32004, reason: 'UNSUPPORTED_OPERATION' },
  { code: 'content_type_not_supported', rpcCode: -32005, reason: 'CONTENT_TYPE_NOT_SUPPORTED' },
  { code: 'provider_invalid_response', rpcCode: -32006, reason: 'INVALID_AGENT_RESPONSE' },
  {
    code: 'extended_card_not_configured',
    rpcCode: -32007,
    reason: 'EXTENDED_AGENT_CARD_NOT_CONFIGURED',
  },
  { code: 'extension_required', rpcCode: -32008, reason: 'EXTENSION_SUPPORT_REQUIRED' },
  { code: 'version_not_supported', rpcCode: -32009, reason: 'VERSION_NOT_SUPPORTED' },
  { code: 'invalid_request', rpcCode: -32602, reason: 'INVALID_PARAMS' },
];
