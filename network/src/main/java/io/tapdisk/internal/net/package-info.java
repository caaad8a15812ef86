/** What the NBD server and client share. {@code Protocol} and {@code NbdUri} load no class of Netty's. */
@NullMarked
package io.tapdisk.internal.net;

import org.jspecify.annotations.NullMarked;
