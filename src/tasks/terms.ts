/** What admission settled about a task beyond its scopes. It is fixed when the task is created. */
export interface Terms {}
