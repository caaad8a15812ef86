package io.tapdisk.internal.nbd;

/** The ways in to a disk's NBD server, by the names that blktap gives their sockets. */
enum Entrance {
    NEWSTYLE("nbd", false, false),
    OLDSTYLE("nbd-old", true, false),
    /** The toolstack sends a socket that is connected to the real client, as it does when it moves a disk. */
    HANDED_NEWSTYLE("nbdserver-new", false, true),
    HANDED_OLDSTYLE("nbdserver", true, true);

    final String prefix;
    final boolean oldstyle;
    final boolean takesDescriptor;

    Entrance(String prefix, boolean oldstyle, boolean takesDescriptor) {
        this.prefix = prefix;
        this.oldstyle = oldstyle;
        this.takesDescriptor = takesDescriptor;
    }
}
