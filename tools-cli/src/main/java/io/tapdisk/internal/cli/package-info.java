/** What all commands share. */
@NullMarked
package io.tapdisk.internal.cli;

import org.jspecify.annotations.NullMarked;
