import { flag, list, name, needs, object, orNull, text, texts } from './terms.js';

// Cards written by Python's SDK say null for what is absent.
const optionalText = orNull(text);
const optionalTexts = orNull(texts);

const skill = needs(
  { id: name, name: text },
  {
    description: optionalText,
    tags: optionalTexts,
    examples: optionalTexts,
    inputModes: optionalTexts,
    outputModes: optionalTexts,
  },
);

const extension = needs(
  { uri: name },
  { description: optionalText, required: orNull(flag), params: orNull(object()) },
);

/** A2A cards from 0.1 to 1.0. It asks only for what an import needs, since real cards omit much. */
export const cardSchema = needs(
  { name },
  {
    description: optionalText,
    version: optionalText,
    protocolVersion: optionalText,
    url: optionalText,
    preferredTransport: optionalText,
    additionalInterfaces: orNull(list(needs({ url: text }, { transport: text }))),
    supportedInterfaces: orNull(
      list(needs({ url: text }, { protocolBinding: text, protocolVersion: optionalText })),
    ),
    provider: orNull(object({ organization: optionalText, url: optionalText })),
    documentationUrl: optionalText,
    iconUrl: optionalText,
    capabilities: orNull(object({ extensions: orNull(list(extension)) })),
    defaultInputModes: optionalTexts,
    defaultOutputModes: optionalTexts,
    skills: orNull(list(skill)),
  },
);
