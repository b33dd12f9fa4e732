import { forEachStore } from '../support/stores.js';
import { storeContract } from './contract.js';

forEachStore('the store contract', (backend) => storeContract(() => backend.fresh()));
