/** An NBD server. {@code Session} is the protocol, without I/O; {@code Connection} puts it on a socket. Only the classes for TCP name Netty. */
@NullMarked
package io.tapdisk.internal.nbd;

import org.jspecify.annotations.NullMarked;
