/** Words as they travel to a front end. Users' text is in it as it is, so each front end escapes every span. */
export type Span = string | { code: string };
export type Text = readonly Span[];
