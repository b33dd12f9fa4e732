import { McpServer } from '@modelcontextprotocol/sdk/server/mcp.js';
import { StdioServerTransport } from '@modelcontextprotocol/sdk/server/stdio.js';
import { z } from 'zod';

/** An ordinary MCP server over stdio. It knows nothing of A2A or of the gateway. */
const server = new McpServer({ name: 'text-stats', version: '1.0.0' });

const WORDS_PER_MINUTE = 200;

server.registerTool(
  'count_words',
  {
    title: 'Count words',
    description: 'Counts the words and sentences of a text, and says how long it takes to read.',
    inputSchema: { text: z.string().describe('The text to measure') },
    outputSchema: { words: z.number(), sentences: z.number(), readingSeconds: z.number() },
    annotations: { readOnlyHint: true },
  },
  ({ text }) => {
    const segments = (granularity: 'word' | 'sentence') => [
      ...new Intl.Segmenter('en', { granularity }).segment(text),
    ];
    const words = segments('word').filter((segment) => segment.isWordLike).length;
    const sentences = segments('sentence').length;
    const readingSeconds = Math.ceil((words / WORDS_PER_MINUTE) * 60);
    return {
      content: [{ type: 'text', text: `Words: ${words}. Sentences: ${sentences}.` }],
      structuredContent: { words, sentences, readingSeconds },
    };
  },
);

await server.connect(new StdioServerTransport());
