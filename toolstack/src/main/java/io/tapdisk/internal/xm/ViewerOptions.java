package io.tapdisk.internal.xm;

import io.tapdisk.DiskException;
import picocli.CommandLine.Option;

/** The options that opened a VNC viewer on a new domain. */
final class ViewerOptions {
    @Option(
            names = {"-V", "--vncviewer", "--vncviewer-autopass"},
            hidden = true)
    private boolean[] given = {};

    void requireAbsent() throws DiskException {
        if (given.length > 0) {
            throw Subcommand.mistake("--vncviewer: This xm starts no viewer. Once the domain runs, use xl vncviewer.");
        }
    }
}
