/** What a disk counts about itself. */
@NullMarked
package io.tapdisk.internal.stats;

import org.jspecify.annotations.NullMarked;
