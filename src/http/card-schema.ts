import { Type } from '@sinclair/typebox';

const Text = Type.String();
const Texts = Type.Array(Text);

/** What the API reference says of a card: the fields that A2A 1.0 and 0.3 share. */
export const AgentCard = Type.Object(
  {
    name: Text,
    description: Text,
    version: Text,
    supportedInterfaces: Type.Array(
      Type.Object({ url: Text, protocolBinding: Text, protocolVersion: Text }),
    ),
    capabilities: Type.Object({
      streaming: Type.Boolean(),
      pushNotifications: Type.Boolean(),
      extensions: Type.Array(Type.Object({ uri: Text })),
    }),
    securitySchemes: Type.Record(Text, Type.Object({})),
    defaultInputModes: Texts,
    defaultOutputModes: Texts,
    skills: Type.Array(Type.Object({ id: Text, name: Text, description: Text, tags: Texts })),
    signatures: Type.Array(Type.Object({ protected: Text, signature: Text })),
  },
  { description: 'An agent card. Its other fields depend on the version of A2A.' },
);
