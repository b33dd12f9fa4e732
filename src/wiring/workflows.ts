import { admitWorkflows } from '../broker/workflows/plans.js';
import { Reach } from '../broker/workflows/reach.js';
import type { Feature } from './assembly.js';

export const workflows: Feature = (assembly) => {
  const reach = new Reach(assembly.catalogue);
  assembly.admission.addCheck(admitWorkflows(assembly, reach));
  assembly.connectors.add('workflow', async () => {
    const { workflowConnector } = await import('../broker/workflows/connector.js');
    return workflowConnector({ ...assembly, reach });
  });
};
