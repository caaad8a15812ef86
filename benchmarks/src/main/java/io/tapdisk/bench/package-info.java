/** The benchmarks. docs/performance.md gives their method and results. */
@NullMarked
package io.tapdisk.bench;

import org.jspecify.annotations.NullMarked;
