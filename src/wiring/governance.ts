import { AuditRecorder } from '../audit/recorder.js';
import { dropExpired } from '../audit/shelves.js';
import { approvalRoutes } from '../http/api/approvals.js';
import { auditRoutes } from '../http/api/audit.js';
import { policyRoutes } from '../http/api/policies.js';
import { usageRoutes } from '../http/api/usage.js';
import { periodically } from '../periodic.js';
import type { AdmissionCheck } from '../policy/admission.js';
import { Approvals } from '../policy/approvals/approvals.js';
import { holdForApproval, unlistDecided } from '../policy/approvals/hold.js';
import { PolicyFolder } from '../policy/cedar/folder.js';
import { cedarGate } from '../policy/cedar/gate.js';
import { classify } from '../policy/classification.js';
import { Contracts } from '../policy/contracts/contracts.js';
import { Requirements } from '../policy/contracts/requirements.js';
import { DefaultLimit } from '../policy/limits/default-limit.js';
import { manifestLimits } from '../policy/limits/manifest-limits.js';
import { assignBudget } from '../usage/budget.js';
import { renewHours } from '../usage/hours.js';
import { priceTasks, recordUsage } from '../usage/meter.js';
import type { Feature } from './assembly.js';

export const governance: Feature = (assembly) => {
  const { activity, admission, broker, catalogue, config, journal, logger, parts, runner } =
    assembly;
  const folder = new PolicyFolder(assembly, config.policiesDir);
  const defaultLimit = new DefaultLimit(assembly);
  const requirements = new Requirements(catalogue);
  const contracts = new Contracts(catalogue);
  runner.reviewOutput = (task, agent, artifacts) => contracts.reviewOutput(task, agent, artifacts);

  // Every attempt counts against the default limit, but only a sound one against the agent's.
  admission.countAttempt = (caller) => defaultLimit.take(caller);
  admission.addCondition(classify);
  admission.addCondition(cedarGate(folder, catalogue));
  const checks: AdmissionCheck[] = [
    assignBudget,
    (application) => requirements.check(application),
    (application) => contracts.checkInput(application),
    manifestLimits(assembly),
    priceTasks(assembly),
    holdForApproval,
  ];
  for (const check of checks) admission.addCheck(check);

  const audit = new AuditRecorder(assembly, { catalogue });
  activity.record((event) => audit.record(event));
  activity.record(unlistDecided);
  recordUsage(assembly);

  const release = broker.release.bind(broker);
  assembly.routes.push(
    ...approvalRoutes(
      assembly,
      new Approvals(assembly, { admission, journal, catalogue, folder, release }),
    ),
    ...usageRoutes(assembly),
    ...auditRoutes(assembly),
    ...policyRoutes(assembly, folder),
  );
  parts.push(
    folder,
    contracts,
    periodically({ name: 'audit retention', intervalMs: 60_000, logger }, () =>
      dropExpired(assembly),
    ),
    periodically({ name: 'hourly budgets', intervalMs: 5000, logger }, () => renewHours(assembly)),
  );
};
