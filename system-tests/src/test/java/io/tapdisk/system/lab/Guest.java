package io.tapdisk.system.lab;

import io.tapdisk.system.Sandbox.Outcome;
import java.util.Arrays;
import java.util.List;
import java.util.stream.Collectors;

/** A small PV Linux on a Xen machine, with busybox, mkfs.ext4 and e2fsck. {@link Lab} keeps its console's log on failure. */
final class Guest {
    private final Lab lab;
    private final String toolstack;
    private final String name;

    /** @param toolstack {@code xl} or {@code xm} */
    Guest(Lab lab, String toolstack, String name) {
        this.lab = lab;
        this.toolstack = toolstack;
        this.name = name;
    }

    /** Writes {@code NAME.cfg} in the test's folder. */
    Guest withDisks(String... disks) {
        lab.run("guest config %1$s %2$s >%1$s.cfg"
                .formatted(quote(name), Arrays.stream(disks).map(Guest::quote).collect(Collectors.joining(" "))));
        return this;
    }

    /** Adds a line to the domain file, such as {@code root = '/dev/xvda'}. */
    Guest with(String setting) {
        lab.run("echo %s >>%s.cfg".formatted(quote(setting), quote(name)));
        return this;
    }

    Guest start() {
        lab.run("%s create ./%s.cfg".formatted(toolstack, quote(name)));
        return this;
    }

    /** Runs a script on the console, up to its first failure. Its errors are in its output. */
    Outcome attempt(String script) {
        return lab.attempt("guest run %s %s".formatted(quote(name), quote(script)));
    }

    /** Returns the output of a script, which must succeed. */
    String run(String script) {
        return attempt(script).requireSuccessOf(script);
    }

    /** Returns the kind of back end that each of its disks has. */
    List<String> backends() {
        return lab.run("""
                disks=/local/domain/$(xl domid %s)/device/vbd
                for disk in $(xenstore-list $disks); do xenstore-read $disks/$disk/backend | cut -d / -f 6; done
                """.formatted(quote(name))).lines().toList();
    }

    void awaitDisk(String device) {
        run("timeout 60 sh -c 'until [ -b /dev/%s ]; do sleep 0.2; done'".formatted(device));
    }

    /** Returns once the next domain of this name has a console. */
    void reboot() {
        lab.run("""
                old=$(xl domid %2$s); %1$s reboot %2$s
                until new=$(xl domid %2$s) && ((new != old)) && xenstore-exists /local/domain/$new/console/tty; do
                  ((SECONDS < 200)); sleep 1
                done
                """.formatted(toolstack, quote(name)));
    }

    /** Returns once the domain is gone, which is after its disks have been removed. */
    void shutDown() {
        lab.run("""
                id=$(xl domid %2$s); %1$s shutdown %2$s
                while xl list $id &>/dev/null; do ((SECONDS < 200)); sleep 1; done
                """.formatted(toolstack, quote(name)));
    }

    void destroy() {
        lab.run("%s destroy %s".formatted(toolstack, quote(name)));
    }

    static String quote(String word) {
        return "'" + word.replace("'", "'\\''") + "'";
    }
}
