/** Programs that the build runs. They are not shipped. */
@NullMarked
package io.tapdisk.build;

import org.jspecify.annotations.NullMarked;
