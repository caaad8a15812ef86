package io.tapdisk.internal.vhdutil;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.cli.Cli;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.vhd.edit.Repair;
import io.tapdisk.internal.vhd.format.VhdFile;
import java.util.List;
import java.util.concurrent.Callable;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "repair",
        description =
                "Puts an image's footers back. If the file is cut short, it lists what is lost, and changes nothing without --drop-lost.",
        exitCodeOnUsageHelp = Errno.EINVAL,
        footer = "  vhd-util repair -n disk.vhd")
final class RepairCommand implements Callable<Integer> {
    @CommandLine.Mixin
    private final Editor editor = new Editor();

    @Option(names = "-b", description = "Trust only the footer copy at offset 0.")
    private boolean byCopy;

    @Option(
            names = "--drop-lost",
            description = "Give up the ranges that are lost. They then read from the parent, or as zeros.")
    private boolean dropLost;

    @Override
    public Integer call() throws DiskException {
        try (ImageFile file = editor.opening(() -> editor.lock(LinuxStorage.blocking()))) {
            Repair repair = Repair.plan(editor.opening(() -> byCopy ? Repair.readByCopy(file) : VhdFile.read(file)));
            List<Repair.Range> lost = repair.lost();
            for (Repair.Range range : lost) {
                editor.print("lost: guest bytes " + range.offset() + " to " + (range.offset() + range.length() - 1));
            }
            Cli.requireOutputWritten();
            if (!lost.isEmpty() && !dropLost) {
                throw new DiskException(
                        Errno.EINVAL,
                        file.path() + ": is cut short, and has lost up to "
                                + lost.stream().mapToLong(Repair.Range::length).sum()
                                + " bytes of the disk; nothing was changed. "
                                + (file.isBlockDevice()
                                        ? "Give the volume its full size back"
                                        : "Look for a whole copy")
                                + ", or give those bytes up with --drop-lost");
            }
            repair.carryOut();
            return 0;
        }
    }
}
