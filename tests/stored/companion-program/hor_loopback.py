#!/usr/bin/env python3
# -*- coding: utf-8 -*-

#
# SPDX-License-Identifier: GPL-3.0
#
# GNU Radio Python Flow Graph
# Title: The HOR link on the emulated air
# Description: S, R and D as Python blocks. It writes a run folder with a report.
# GNU Radio version: 3.10.5.1

from gnuradio import gr
from gnuradio.filter import firdes
from gnuradio.fft import window
import sys
import signal
from argparse import ArgumentParser
from gnuradio.eng_arg import eng_float, intx
from gnuradio import eng_notation
from hor_phy import companion as hor


def snipfcn_report(self):
    hor.finish(self.hor_run)


def snippets_main_after_stop(tb):
    snipfcn_report(tb)


class hor_loopback(gr.top_block):

    def __init__(self, slots=20000, seed=1, out=''):
        gr.top_block.__init__(self, "The HOR link on the emulated air", catch_exceptions=True)

        ##################################################
        # Parameters
        ##################################################
        self.slots = slots
        self.seed = seed
        self.out = out

        ##################################################
        # Variables
        ##################################################
        self.hor_run = hor_run = hor.open_run('', {}, slots, seed, out, '', '')

        ##################################################
        # Blocks
        ##################################################

        self.source = hor.SourceBlock(hor_run.session)
        self.relay = hor.RelayBlock(hor_run.session)
        self.destination = hor.DestinationBlock(hor_run.session)
        self.air = hor.AirBlock(hor_run.session)


        ##################################################
        # Connections
        ##################################################
        self.msg_connect((self.destination, 'control_out'), (self.source, 'control_in'))
        self.msg_connect((self.relay, 'control_out'), (self.source, 'control_in'))
        self.msg_connect((self.source, 'control_out'), (self.relay, 'control_in'))
        self.connect((self.air, 1), (self.destination, 0))
        self.connect((self.air, 0), (self.relay, 0))
        self.connect((self.relay, 0), (self.air, 1))
        self.connect((self.source, 0), (self.air, 0))


    def get_slots(self):
        return self.slots

    def set_slots(self, slots):
        self.slots = slots

    def get_seed(self):
        return self.seed

    def set_seed(self, seed):
        self.seed = seed

    def get_out(self):
        return self.out

    def set_out(self, out):
        self.out = out

    def get_hor_run(self):
        return self.hor_run

    def set_hor_run(self, hor_run):
        self.hor_run = hor_run



def argument_parser():
    description = 'S, R and D as Python blocks. It writes a run folder with a report.'
    parser = ArgumentParser(description=description)
    parser.add_argument(
        "--slots", dest="slots", type=intx, default=20000,
        help="Set Slots [default=%(default)r]")
    parser.add_argument(
        "--seed", dest="seed", type=intx, default=1,
        help="Set Seed [default=%(default)r]")
    parser.add_argument(
        "--out", dest="out", type=str, default='',
        help="Set Run folder [default=%(default)r]")
    return parser


def main(top_block_cls=hor_loopback, options=None):
    if options is None:
        options = argument_parser().parse_args()
    tb = top_block_cls(slots=options.slots, seed=options.seed, out=options.out)

    def sig_handler(sig=None, frame=None):
        tb.stop()
        tb.wait()
        snippets_main_after_stop(tb)
        sys.exit(0)

    signal.signal(signal.SIGINT, sig_handler)
    signal.signal(signal.SIGTERM, sig_handler)

    tb.start()

    tb.wait()
    snippets_main_after_stop(tb)

if __name__ == '__main__':
    main()
