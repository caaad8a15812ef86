/** What the built-in drivers offer to jobs and tools beyond {@link io.tapdisk.driver}, and the parts that they share. */
@NullMarked
package io.tapdisk.internal.image;

import org.jspecify.annotations.NullMarked;
